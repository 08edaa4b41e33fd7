import { type Field, list, scalar } from "./fields.ts";
import { anyPath, command, duration, oneLine, roleName, rootPath, timeout } from "./values.ts";

export const textField: Field<string> = scalar("text", oneLine);
export const commandField: Field<string> = scalar("command", command);
export const pathField: Field<string> = scalar("path", anyPath);
export const rootField: Field<string> = scalar("path", rootPath);
export const durationField: Field<number> = scalar("duration", duration);
export const timeoutField: Field<number> = scalar("duration", timeout);
export const rolesField: Field<string[]> = list(scalar("role", roleName));
