import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseDotenv } from "../../../src/config/dotenv.ts";
import { readConfigFile } from "../../../src/config/load.ts";
import { commandsIn } from "../../../src/config/shell-words.ts";
import { quote } from "../../../src/host/quote.ts";
import { starterOf } from "../../../src/init/detect.ts";
import { namesAmong } from "../../../src/init/keys.ts";
import { Draft, dotenvValue } from "../../../src/init/starter/draft.ts";
import { appFolderIn } from "../../../src/init/starter/parts.ts";
import { keysOf, render } from "../../../src/init/starter/render.ts";
import { folderWith } from "../config/helpers.ts";

const EXTRAS = {
  ports: { listen: 8080, base: 2000, step: 10 },
  usualSlots: true,
  envFile: undefined,
  target: undefined,
};
const FLASK = {
  "app.py": "from flask import Flask\napp = Flask(__name__)\napp.run()",
  "requirements.txt": "flask\ncelery",
};
const node = (manifest) => ({ "package.json": JSON.stringify(manifest) });
const VITE = node({ scripts: { start: "vite", build: "tsc && vite build" }, devDependencies: { vite: "7" } });

/** The keys for these files, which must also make a valid slots.yaml. */
function keys(files, extras = {}) {
  const project = appFolderIn(folderWith(files), starterOf);
  const starter = starterOf(project);
  const text = render(project, starter, { ...EXTRAS, ...extras });
  const { targets } = readConfigFile(join(folderWith({ "slots.yaml": text }), "slots.yaml"));
  return { ...keysOf(project, starter), warnings: (starter.warnings ?? []).join("\n"), text, targets };
}

describe("a Procfile", () => {
  test("gives the server, the steps before it, the release and the other processes", () => {
    const Procfile = `# Ours
web: flask db upgrade; flask translate compile && gunicorn -w 3 --chdir src -b :$PORT shop.app:create_app\\(\\)
release: ./manage.py seed
worker: rq worker tasks
clock: python clock.py`;
    expect(keys({ ...FLASK, Procfile })).toMatchObject({
      app: {
        wsgi: "shop.app:create_app()",
        workers: 3,
        uwsgi: { pythonpath: ["src"] },
        background: { worker: "rq worker tasks", clock: { command: "python clock.py", singleton: true } },
      },
      build: ["flask translate compile"],
      hooks: { migrate: ["python manage.py seed", "flask db upgrade"] },
    });
  });

  test.each([
    [
      "uvicorn a:app --host=0.0.0.0 --port ${PORT:-5000} --workers 2",
      "uvicorn a:app --workers 2 --host $HOST --port $PORT",
    ],
    ["gunicorn -k gevent -b0.0.0.0:80 a:app", "gunicorn -k gevent a:app --bind $HOST:$PORT"],
    ["cd api && python serve.py | cat", "cd api && python serve.py | cat"],
  ])("web: %s", (web, command) => {
    const { app } = keys({ ...FLASK, Procfile: `web: ${web}` });
    expect([app.command, app.wsgi]).toEqual([command, undefined]);
  });

  test.each(["flask --app app run -p $PORT", "python app.py", "python manage.py runserver 0:$PORT"])(
    "%s is not used",
    (web) => {
      expect(keys({ ...FLASK, Procfile: `web: ${web}` })).toMatchObject({
        app: { wsgi: "app:app" },
        warnings: expect.stringContaining("development server"),
      });
    },
  );

  test("is read as Windows saves it, and a line that is no process is named", () => {
    expect(keys({ Procfile: "\uFEFFWeb :\t./serve \r\n\r\n" }).app).toEqual({ command: "./serve" });
    expect(() => keys({ Procfile: "web: a\ncelery worker" })).toThrow('Procfile:2: expected "name: command"');
    expect(() => keys({ Procfile: "web: a\nweb: b" })).toThrow("named twice");
  });
});

test.each([
  [
    "Celery",
    { ...FLASK, "jobs.py": 'queue = Celery("x")\nqueue.conf.beat_schedule = {}' },
    {
      app: {
        background: { worker: expect.stringContaining("celery -A jobs:queue worker"), beat: { singleton: true } },
      },
    },
  ],
  [
    "RQ",
    { ...FLASK, "jobs.py": 'from rq import Queue\nq = Queue("mail", connection=c)' },
    { app: { background: { worker: "rq worker mail" } } },
  ],
  [
    "Alembic",
    { ...FLASK, "alembic.ini": "script_location = db\nsqlalchemy.url = sqlite:///./site.db" },
    { hooks: { migrate: ["python -m alembic upgrade head"] }, shared: ["site.db"], migrations: { check: "refuse" } },
  ],
  [
    "a lock and a front end",
    { ...FLASK, "pyproject.toml": "", "uv.lock": "", ...VITE },
    { app: { wsgi: "app:app", toolchain: ["uv", "npm"] } },
  ],
  [
    "a backend folder",
    { "backend/api/main.py": "app = FastAPI()", "backend/pyproject.toml": '[project]\ndependencies = ["uvicorn"]' },
    {
      source: { path: "backend" },
      app: { command: expect.stringContaining("uvicorn api.main:app --host"), toolchain: "pyproject" },
    },
  ],
  ["Vite", VITE, { app: { static: "dist", fallback: "index.html", toolchain: "npm" }, build: [], warnings: "" }],
  [
    "Vite's options",
    { ...VITE, "vite.config.ts": "export default { base: '/shop/', build: { outDir: 'site' } }" },
    { app: { static: "site" }, build: ["npm run build -- --base /"] },
  ],
  [
    "Vite behind a server",
    node({ scripts: { start: "node server.js", build: "vite build" }, dependencies: { vite: "7" } }),
    { app: { command: "node server.js" } },
  ],
  [
    "Next.js",
    node({ scripts: { start: "next dev", build: "next build" }, dependencies: { next: "15" } }),
    { app: { command: "next start -H $HOST -p $PORT" }, static: { url: "/_next/static/", from: ".next/static" } },
  ],
  [
    "an exported Next.js",
    {
      ...node({ scripts: { build: "next build" }, dependencies: { next: "15" } }),
      "next.config.mjs": "export default { output: 'export' }",
    },
    { app: { static: "out" } },
  ],
  [
    "a watcher",
    node({ scripts: { start: "npm run dev", dev: "tsx watch a.ts" } }),
    {
      warnings: expect.stringContaining("(tsx watch)"),
      text: expect.stringContaining("# app.command starts a development"),
    },
  ],
  [
    "Channels",
    {
      "manage.py": 'os.environ.setdefault("DJANGO_SETTINGS_MODULE", "s")',
      "s.py": 'ASGI_APPLICATION = "chat.asgi.application"',
      "requirements.txt": "channels[daphne]",
    },
    { app: { command: "daphne chat.asgi:application -b $HOST -p $PORT" } },
  ],
  ["plain pages", { "index.html": "" }, { app: { static: "." }, exclude: ["/slots.yaml"] }],
  [
    "Go",
    { "go.mod": "module example.com/shop/v2\n", "main.go": "package main" },
    { app: { command: "bin/shop", toolchain: "go" } },
  ],
  [
    "Rack",
    { "config.ru": "", Gemfile: 'gem "puma"' },
    { app: { command: "bundle exec puma -b tcp://$HOST:$PORT", toolchain: "bundler" } },
  ],
])("%s", (_name, files, expected) => {
  expect(keys(files)).toMatchObject(expected);
});

test("what a Python app's image starts is not run, and the owner is told so", () => {
  const files = { ...FLASK, Dockerfile: 'ENTRYPOINT ["./boot.sh"]', "boot.sh": "flask reset", "docker/uwsgi.ini": "" };
  const { notes, migrate } = starterOf(appFolderIn(folderWith(files), starterOf));
  expect(notes.join()).toContain("What Dockerfile or docker/uwsgi.ini starts is not taken over");
  expect(migrate).toBeUndefined();
});

test.each([
  [[".railway.app", ".pythonanywhere.com", "127.0.0.1"], { live: ["127.0.0.1"] }],
  [[".herokuapp.com", "shop.herokuapp.com"], { live: ["shop.herokuapp.com"] }],
  [[".onrender.com", ".example.com"], { live: ["example.com"], stage: "stage.example.com" }],
])("a platform's domain in %j is not taken for the site's name", (allowed, names) => {
  expect(namesAmong(allowed)).toEqual(names);
});

test("a front end beside the app's folder is named, since it is not built", () => {
  const folder = folderWith({
    "backend/pyproject.toml": '[project]\nname = "api"\ndependencies = ["fastapi"]',
    "backend/main.py": "app = FastAPI()",
    "frontend/package.json": JSON.stringify({ scripts: { build: "vite build" } }),
  });
  expect(starterOf(appFolderIn(folder, starterOf)).notes.join()).toContain("The front end in frontend/ is not built");
});

test("the file names a schema that exists, and a target if one is given", () => {
  const { text, targets } = keys(FLASK, { target: { name: "production", hosts: ["deploy@web1"] } });
  expect([existsSync(/\$schema=(.*)/.exec(text)[1]), targets]).toEqual([true, ["production"]]);
});

test("a draft keeps what its owner has changed", () => {
  const file = join(folderWith({ "slots.yaml": "name: a\nbuild: [x] # mine\nhealth: { path: / }\n" }), "slots.yaml");
  const draft = new Draft(file, { build: ["y"], health: { path: "/" } });
  draft.correct(["build"], ["z"]);
  draft.correct(["health", "path"], "/up");
  draft.correct(["shared"], ["db"]);
  draft.save({ done: true });
  expect(readFileSync(file, "utf8")).toMatch(
    /x \] # mine\n\n# Outlives builds.\nshared:\n {2}- db\nhealth: \{ path: \/up \}/,
  );
});

test("any secret is read back as it was typed", () => {
  const text = fc.string({ unit: fc.constantFrom(..."a '\"\\$#{}=\n\r\té") });
  fc.assert(
    fc.property(text, (value) => parseDotenv(`A=${dotenvValue(value)}\n`, "f").get("A") === value),
    { seed: 1 },
  );
});

test("quoted words are split as the shell splits them", () => {
  const words = fc.sample(fc.string({ unit: fc.constantFrom(..."a ;&|'\"\\$(#"), minLength: 1 }), {
    seed: 1,
    numRuns: 200,
  });
  const line = `printf '%s\\n' ${words.map(quote).join(" ")}`;
  const theirs = execFileSync("sh", ["-c", line], { encoding: "utf8" }).split("\n").slice(0, -1);
  expect(commandsIn(line).map((command) => command.slice(2).map(({ text }) => text))).toEqual([theirs]);
});
