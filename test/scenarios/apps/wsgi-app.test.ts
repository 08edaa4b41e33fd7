import { behavesAsAnApp } from "../../support/app-suite.ts";
import { makeProject } from "../../support/project.ts";

behavesAsAnApp(() => makeProject({ app: { workers: 3 } }));
