import { parseSlot } from "../../model/slot.ts";
import type { Param } from "../command.ts";

export const ANY_SLOT: Param = { name: "slot", aliases: ["name"], check: parseSlot };
export const SLOT: Param = { ...ANY_SLOT, required: true };
