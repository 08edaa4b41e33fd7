import { contract } from "./suite.ts";

contract("local", () => ({ location: { kind: "local" } }));
