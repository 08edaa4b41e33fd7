// Turns a seed into a history. It knows nothing of how the steps will end.
import { randomFrom } from "../support/random.ts";
import { RELEASES } from "../support/released.ts";
import type { Setup } from "./site.ts";
import type { Step } from "./steps.ts";

export interface History {
  setup: Setup;
  steps: Step[];
}

/** Seeds take these in turn, so that any eight in a row cover them all. */
const NAMINGS = ["provisioned", "declared", "env_file", "in_build", "url", "shared_folder", "env", "outside"] as const;

function diceFrom(seed: number) {
  const random = randomFrom(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  const chance = (share: number) => random() < share;
  return {
    below,
    chance,
    pick: <T>(...choices: T[]): T => choices[below(choices.length)],
    maybe: (share: number, ...steps: Step[]): Step[] => (chance(share) ? steps : []),
  };
}

type Dice = ReturnType<typeof diceFrom>;

/** Things that people do, each with its weight. Most are one step; a move is several. */
function episodes({ below, chance, pick, maybe }: Dice, setup: Setup): [number, () => Step[]][] {
  const write = (): Step => ({ do: "write", what: pick("row", "row", "upload", "edit") });
  const backup = (): Step => ({ do: "backup", what: pick("manual", "scheduled") });
  const release = (): Step => pick({ do: "deploy" }, { do: "deploy", what: "migration" }, { do: "restart" });
  const rollback = (): Step => ({ do: "rollback", ...(chance(0.5) && { nth: below(5) }) });
  const restore = (): Step => ({ do: "restore", what: pick("any", "manual", "migration", "restore"), nth: below(2) });
  const colleague = (): Step => ({ do: pick("up", "up", "deploy", "rollback"), by: pick(...RELEASES) });
  const kill = () => ({ line: 1 + below(24), ms: below(120), how: pick("SIGKILL", "SIGKILL", "SIGINT", "power") });
  const change = () => pick(release, restore, restore, rollback, backup)();
  const attempt = (): Step[] => [
    ...maybe(0.3, pick(backup, restore)()),
    ...(chance(0.25) ? [{ do: "deploy", what: "no-swap" }, ...maybe(0.5, write()), { do: "swap" }] : [release()]),
    ...maybe(0.3, write(), rollback()),
    ...maybe(0.85, { do: "point", what: "live" }),
  ];
  return [
    [22, () => [write()]],
    [8, () => [release()]],
    [2, () => [{ do: "deploy", what: pick("revert", "broken-migration", "broken-app") }]],
    [4, () => [rollback()]],
    [8, () => [backup()]],
    [7, () => [restore()]],
    [1, () => [{ do: "restore", what: "staging" }]],
    [2, () => [{ do: pick("prune", "reboot", "swap") }]],
    [2, () => [pick(colleague(), { ...backup(), by: "3edf9e7" })]],
    [5, () => [{ ...change(), kill: kill() }, ...maybe(0.4, colleague()), ...maybe(0.6, { do: "up" })]],
    [3, () => [{ ...change(), room: pick(0, 16, 100, 300, 1000) }]],
    [
      4,
      () => [{ do: "point", what: pick("empty", "copy", "copy"), nth: below(3) }, ...maybe(0.4, write()), ...attempt()],
    ],
    [setup.naming === "in_build" ? 4 : 1, () => [{ do: "rename", nth: below(3) }, ...attempt()]],
    [setup.fleet ? 3 : 0, () => [{ do: "drop-host" }, { do: "provision" }, ...attempt()]],
    // A migration is regretted.
    [
      2,
      () => [
        { do: "deploy", what: "migration" },
        ...maybe(0.6, rollback()),
        { do: "restore", what: "migration" },
        ...maybe(0.7, { do: "deploy", what: "revert" }),
        rollback(),
      ],
    ],
  ];
}

export function generate(seed: number, length: number): History {
  const dice = diceFrom(seed);
  const naming = NAMINGS[seed % NAMINGS.length];
  const origins = naming === "provisioned" ? RELEASES.slice(1) : RELEASES;
  const setup: Setup = {
    naming,
    ...(dice.chance(0.35) && { origin: dice.pick(...origins) }),
    ...(dice.chance(0.4) && { shallow: true }),
    ...(dice.chance(0.5) && seed % 2 === 1 && { wal: true }),
    ...(dice.chance(0.5) && naming === "provisioned" && { fleet: true }),
  };
  const steps: Step[] = [
    { do: "write", what: "row" },
    { do: "write", what: "upload" },
    ...(setup.origin ? dice.maybe(0.7, { do: "backup", what: "manual", by: "3edf9e7" }) : []),
  ];
  const urn = episodes(dice, setup).flatMap(([weight, make]) => Array(weight).fill(make));
  while (steps.length < length) steps.push(...dice.pick(...urn)());
  const isCommand = (step: Step) => !["write", "point", "rename", "drop-host"].includes(step.do);
  return {
    setup,
    steps: steps.map((step) => (isCommand(step) && dice.chance(0.3) ? { ...step, visitors: true } : step)),
  };
}
