import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { writeStarterConfig } from "../../../src/init/detect.ts";
import { readConfigFile } from "../../../src/inventory/load.ts";
import { claimPorts } from "../../support/ports.ts";
import { folderWith, refusal } from "../../unit/config/helpers.ts";

const base = await claimPorts();
const wanted = { base, step: 1, listen: base + 27 };

async function starter(folder) {
  const { file, kind, notes } = await writeStarterConfig(folder, wanted);
  return { kind, notes: notes.join("\n"), ...(await readConfigFile(file).resolve()) };
}

test("a Django draft says how to load the app, and which keys are unknown until it is asked", async () => {
  const folder = folderWith({
    "src/manage.py": 'os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings.dev")',
    "src/db.sqlite3": "",
    "requirements/production.txt": "django",
  });
  expect(await starter(folder)).toMatchObject({
    kind: "Django",
    app: {
      wsgi: "config.wsgi:application",
      uwsgi: { pythonpath: ["src"] },
      requirements: "requirements/production.txt",
    },
    hooks: { migrate: ["python src/manage.py migrate --noinput"] },
    shared: ["src/db.sqlite3"],
  });
  expect(readFileSync(join(folder, "slots.yaml"), "utf8")).toMatch(
    /^# Unknown until the app is asked: shared, databases, static, media, health.path.\n# List its SQLite files/m,
  );
});

const FLASK = "from flask import Flask\napp = Flask(__name__)\n";

test.each([
  [
    "a Flask module",
    {
      "app.py": `${FLASK}db = sqlite3.connect("data.db")\napp.config["UPLOAD_FOLDER"] = "up"\n@app.route("/in", methods=["POST"])\n@app.route("/u/<id>")\ndef a(): 1\n@app.get("/me")\n@login_required\ndef b(): 1\n@app.route("/hi")\ndef c(): 1`,
      ".env": "A=1",
      "env/pyvenv.cfg": "",
      "env/app.py": FLASK,
    },
    {
      kind: "Flask",
      app: { wsgi: "app:app", env_file: expect.stringMatching(/\.env$/) },
      health: { path: "/hi" },
      shared: ["up/", "data.db"],
      exclude: ["/env/"],
    },
  ],
  [
    "a Flask factory",
    {
      "flaskr/__init__.py":
        'def create_app(test_config=None):\n    app = Flask(__name__, instance_relative_config=True)\n    DATABASE=os.path.join(app.instance_path, "f.sqlite")',
      "flaskr/blog.py": 'bp = Blueprint("b", __name__, url_prefix="/blog")\n@bp.route("/")\ndef i(): 1',
      "instance/f.sqlite": "",
      "migrations/alembic.ini": "",
    },
    {
      kind: "Flask",
      app: { wsgi: "flaskr:create_app()" },
      shared: ["instance/"],
      health: { path: "/blog/" },
      hooks: { migrate: ["python -m flask --app 'flaskr:create_app()' db upgrade"] },
    },
  ],
  [
    "Flask behind wsgi.py",
    {
      "wsgi.py": "from shop import app as application\n",
      "shop/__init__.py": `${FLASK}@app.route("/")\ndef a(): 1\n@app.route("/healthz")\ndef b(): 1`,
    },
    { kind: "Flask", app: { wsgi: "wsgi:application" }, health: { path: "/healthz" } },
  ],
  [
    "plain WSGI",
    { "hello.py": "def application(environ, start_response): 1" },
    { kind: "WSGI", app: { wsgi: "hello:application" } },
  ],
  [
    "FastAPI",
    { "app/main.py": "app = FastAPI()", "requirements.txt": "fastapi" },
    {
      kind: "ASGI",
      app: { command: "python3 -m uvicorn app.main:app --host $HOST --port $PORT" },
      build: ["pip install uvicorn"],
      health: { path: "/openapi.json" },
    },
  ],
  [
    "ASGI with pyproject.toml",
    { "main.py": "app = Starlette()", "pyproject.toml": '[project]\ndependencies = [\n  "starlette",\n]' },
    {
      app: { command: expect.stringMatching(/^python3 -m uvicorn main:app /), toolchain: "pyproject" },
      build: ["pip install uvicorn"],
    },
  ],
  [
    "plain ASGI",
    { "main.py": "async def app(scope, receive, send): 1" },
    { kind: "ASGI", app: { command: "uvicorn main:app --host $HOST --port $PORT" }, build: [], health: { path: "/" } },
  ],
  [
    "Node.js with packages",
    {
      "package.json": '\uFEFF{"scripts":{"start":"next start","build":"next build"},"dependencies":{"next":"1"}}',
      "package-lock.json": "{}",
      Dockerfile: "",
    },
    {
      kind: "Next.js",
      app: { command: "next start -H $HOST -p $PORT", toolchain: "npm" },
      build: [],
      exclude: ["node_modules/"],
    },
  ],
  [
    "a bare Node.js server",
    { "package.json": "{}", "server.js": 'app.get("/ping", f); app.listen(3000)' },
    {
      app: { command: "node server.js" },
      build: [],
      health: { path: "/ping" },
      notes: expect.stringContaining("process.env.PORT"),
    },
  ],
  [
    "a Dockerfile",
    { Dockerfile: "FROM x", "package.json": "{" },
    { kind: "Dockerfile", app: { dockerfile: "Dockerfile" } },
  ],
])("%s", async (_name, files, expected) => {
  expect(await starter(folderWith(files))).toMatchObject(expected);
});

test("any folder gives a valid name", async () => {
  const folder = folderWith({ "_Café Shop!/Dockerfile": "", "日本/Dockerfile": "" });
  expect((await starter(join(folder, "_Café Shop!"))).name).toBe("cafe-shop");
  expect((await starter(join(folder, "日本"))).name).toBe("app");
});

test("taken ports are passed over without a connection to them", async () => {
  let connections = 0;
  for (const port of [wanted.listen, wanted.base + 2]) {
    const server = createServer(() => connections++);
    await new Promise((resolve) => server.listen(port, "127.0.0.1", resolve));
    onTestFinished(() => new Promise((resolve) => server.close(resolve)));
  }
  const { ports, proxy } = await starter(folderWith({ "app.py": FLASK }));
  expect(ports.base).toBeGreaterThan(wanted.base + 25);
  expect([proxy.listen.port, connections]).toEqual([wanted.listen + 1, 0]);
});

test("with no app it shows a minimal file, and it never replaces one", async () => {
  const empty = folderWith({ "notes.py": "print(1)" });
  expect(await refusal(writeStarterConfig(empty, wanted))).toContain("found no slots.yaml");
  await expect(writeStarterConfig(empty, wanted)).rejects.toMatchObject({ detail: expect.stringContaining("wsgi:") });
  const folder = folderWith({ "app.py": FLASK, "slots.yaml": "mine" });
  await expect(writeStarterConfig(folder, wanted)).rejects.toThrow("cannot write");
  expect(readFileSync(join(folder, "slots.yaml"), "utf8")).toBe("mine");
});
