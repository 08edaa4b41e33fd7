import * as fs from "node:fs";
import { join } from "node:path";
import { fetchFrom, launch, until } from "./project.ts";

/** The reference: a project's app under gunicorn behind a plain nginx, on two of its spare ports. `dispose` ends both. */
export async function startGunicorn(project, env) {
  const [port, inner] = [project.port + 1, project.port + 2];
  const folder = join(project.base, "reference");
  fs.mkdirSync(folder);
  const temp = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`);
  fs.writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; pid nginx.pid; error_log error.log; events {}
    http {
      access_log off; ${temp.join(" ")}
      client_max_body_size 0; large_client_header_buffers 4 64k; proxy_buffer_size 32k; proxy_buffers 8 32k;
      gzip on; gzip_vary on; gzip_min_length 512; gzip_types text/plain application/json;
      server {
        listen 127.0.0.1:${port};
        location / { proxy_pass http://127.0.0.1:${inner}; proxy_http_version 1.1; proxy_set_header Host $http_host; }
      }
    }`,
  );
  const limits = ["--limit-request-line=0", "--limit-request-field_size=0", "--limit-request-fields=1000"];
  launch("gunicorn", [`--bind=127.0.0.1:${inner}`, "--workers=2", ...limits, "app:application"], {
    cwd: project.folder,
    env: { LANG: "C.UTF-8", PYTHONDONTWRITEBYTECODE: "1", ...env },
  });
  launch("/usr/sbin/nginx", ["-p", `${folder}/`, "-e", "error.log", "-c", "nginx.conf"], { cwd: folder });
  await until(async () => (await fetchFrom(port, "/").catch(() => {}))?.status === 200, "gunicorn answers");
  return port;
}
