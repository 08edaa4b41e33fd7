import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { parse } from "yaml";
import { writeStarterConfig } from "../../src/init/detect.ts";
import { makeProject } from "./project.ts";

/** A project without a slots.yaml. `draft` writes the one that `init` would, on the test's own ports. */
export async function newProject(files) {
  const project = await makeProject({}, { app: null, files });
  onTestFinished(() => project.dispose());
  project.delete("slots.yaml");
  project.root = join(project.folder, ".slots");
  // The app's own Python packages are Debian's.
  project.env.PATH = `/usr/bin:${process.env.PATH}`;
  const text = (path) => readFileSync(join(project.folder, path), "utf8");
  return Object.assign(project, {
    text,
    draft: () => writeStarterConfig(project.folder, { listen: project.port, base: project.port + 5, step: 1 }),
    written: () => parse(text("slots.yaml"), { logLevel: "silent" }),
    commit() {
      const git = (...args) =>
        execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@t", ...args], { cwd: project.folder });
      for (const args of [
        ["init", "-q"],
        ["add", "-A"],
        ["commit", "-qm", "all"],
      ])
        git(...args);
    },
  });
}

const choose = (module) => `import os\nos.environ.setdefault("DJANGO_SETTINGS_MODULE", "shop.settings.${module}")\n`;

/** A Django site whose paths cannot be read off its text. POST /notes/ stores a row and an upload. */
export function djangoShop({ server = "production", production = "" } = {}) {
  return {
    ".gitignore": "/var\n/shop/files\n",
    "manage.py": `${choose("dev")}from django.core.management import execute_from_command_line\nexecute_from_command_line()\n`,
    "shop/__init__.py": "",
    "shop/wsgi.py": `${choose(server)}from django.core.wsgi import get_wsgi_application\napplication = get_wsgi_application()\n`,
    "shop/settings/__init__.py": "",
    "shop/settings/base.py": `import os
from pathlib import Path
HERE = Path(__file__).resolve().parent.parent
def sqlite(path): return {"default": dict(ENGINE="django.db.backends.sqlite3", NAME=HERE.parent / path)}
INSTALLED_APPS = ["django.contrib.staticfiles", "shop"]
ROOT_URLCONF = "shop.urls"
DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
STATIC_URL, STATIC_ROOT = "/assets/", HERE / "collected"
MEDIA_URL, MEDIA_ROOT = "/files/", HERE / "files"
`,
    "shop/settings/dev.py":
      'from .base import *\nDEBUG = True\nSECRET_KEY = "dev"\nDATABASES = sqlite("dev.sqlite3")\n',
    "shop/settings/production.py": `from .base import *
SECRET_KEY = os.environ["DJANGO_SECRET_KEY"]
ALLOWED_HOSTS = os.environ.get("DJANGO_ALLOWED_HOSTS", "shop.example.com").split(",")
SECURE_SSL_REDIRECT = os.environ.get("SSL_REDIRECT", "True") == "True"
DATABASES = sqlite("var/site")
${production}`,
    "shop/static/site.css": "body {}",
    "shop/models.py": "from django.db import models\nclass Note(models.Model):\n    file = models.FileField()\n",
    "shop/migrations/__init__.py": "",
    "shop/migrations/0001_initial.py": `from django.db import migrations, models
class Migration(migrations.Migration):
    operations = [migrations.CreateModel("Note", [("id", models.AutoField(primary_key=True)), ("file", models.FileField())])]
`,
    "shop/urls.py": `from django.core.files.base import ContentFile
from django.http import HttpResponse, JsonResponse
from django.urls import path
from .models import Note
def notes(request):
    if request.method == "POST":
        Note().file.save("note.txt", ContentFile(request.body))
    return JsonResponse([note.file.url for note in Note.objects.all()], safe=False)
urlpatterns = [path("", lambda request: HttpResponse(status=403)), path("notes/", notes)]
`,
  };
}
