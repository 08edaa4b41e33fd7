import { contract } from "../contract/suite.ts";
import { startContainer } from "../support/docker.ts";

contract("docker", () => startContainer("--network", "none"));
