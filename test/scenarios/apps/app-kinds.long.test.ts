import { describe } from "vitest";
import { behavesAsAnApp } from "../../support/app-suite.ts";
import { makeProject } from "../../support/project.ts";

const serving = (command, app) => () => makeProject({ app: { wsgi: null, command } }, { app });

describe("a Node.js server", () => {
  behavesAsAnApp(serving("node server.js", "node"));
});

describe("gunicorn", () => {
  behavesAsAnApp(serving("gunicorn --bind $HOST:$PORT --workers 2 --threads 4 app:application", "wsgi"));
});

describe("an ASGI app with a websocket", () => {
  const command = "uvicorn main:app --host $HOST --port $PORT --no-access-log";
  behavesAsAnApp(serving(command, "asgi"), { websocket: true });
});
