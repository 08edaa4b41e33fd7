/** An app that adds a row to an SQLite file, and with `/FOLDER` an upload, on each request for /write. */
const APP = `import json, os, pwd, sqlite3, uuid

def application(environ, start_response):
    answer = {"user": pwd.getpwuid(os.getuid()).pw_name}
    path = environ["PATH_INFO"]
    if path.startswith("/write"):
        db = sqlite3.connect("db/notes.sqlite3")
        with db:
            db.execute("create table if not exists notes (text)")
            db.execute("insert into notes values ('x')")
        answer["rows"] = db.execute("select count(*) from notes").fetchone()[0]
        db.close()
        folder = "uploads" + path[len("/write"):]
        os.makedirs(folder, exist_ok=True)
        open(f"{folder}/{uuid.uuid4()}", "w").close()
    print("asked for", path, flush=True)
    start_response("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(answer).encode()]
`;

export const NOTES = {
  settings: { shared: ["db/"], media: { url: "/media/", from: "uploads" }, drain: "2s", app: { workers: 1 } },
  source: { app: null, files: { "app.py": APP } },
};
