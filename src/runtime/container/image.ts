import { isUtf8 } from "node:buffer";
import { Agent } from "node:http";
import type { Duplex } from "node:stream";
import Dockerode from "dockerode";
import { Lines, lastLines } from "../../host/output.ts";
import { sh } from "../../host/quote.ts";
import { Tunnel } from "../../host/tunnel.ts";
import { FailedError, messageOf, SlotsError } from "../../model/errors.ts";
import { throwIfCancelled } from "../../model/wait.ts";
import { parseJson } from "../../state/root-state.ts";
import type { Site } from "../../state/site.ts";
import type { Placement } from "../runtime.ts";
import { packContext } from "./context.ts";
import { imageOf } from "./control.ts";
import { dockerOf } from "./scripts.ts";

type Logins = Record<string, { username: string; password: string }>;

/** What only BuildKit understands. Other Dockerfiles take the classic builder, which can use registry logins. */
const BUILDKIT =
  /^#\s*syntax\s*=|^\s*(RUN|COPY|ADD)\s.*<<-?["']?\w|^\s*(RUN\s+)?--(mount|network)=|^\s*(COPY|ADD)\s.*--(chmod|link|checksum)\b|\$\{?(BUILD|TARGET)(PLATFORM|ARCH|OS)\b/im;

/** Builds the slot's image on the host's engine. */
export async function buildImage(at: Placement, onLine: (line: string) => void): Promise<void> {
  const { site, build, signal } = at;
  const dockerfile = build.app.entry;
  const file = `builds/${build.name}/container/context.tar`;
  const [text, registryconfig] = await Promise.all([
    site.call(sh`cat builds/${build.name}/app/${dockerfile}`),
    loginsOf(site),
    packContext(at, file),
  ]);
  const tail: string[] = [];
  const lines = new Lines((line) => {
    if (tail.push(line) > 20) tail.shift();
    onLine(line);
  });
  const agent = agentFor(at, file);
  const unset = { socketPath: undefined, ca: undefined, cert: undefined, key: undefined };
  const docker = new Dockerode({ ...unset, protocol: "http", host: "docker", port: 80, agent } as object);
  const buildkit = BUILDKIT.test(text.stdout);
  const options = {
    t: imageOf(site, build.name),
    dockerfile,
    labels: { "slots.build": build.id },
    forcerm: true,
    version: buildkit ? "2" : "1",
    registryconfig,
    abortSignal: signal,
  } as Dockerode.ImageBuildOptions;
  try {
    const stream = await docker.buildImage(Buffer.alloc(0) as never, options);
    await follow(docker, stream, (output) => lines.add(buildkit ? decoded(output) : Buffer.from(output)));
    lines.end();
  } catch (error) {
    throwIfCancelled(signal);
    if (error instanceof SlotsError) throw error;
    lines.end();
    const reason = messageOf(error)
      .replace(/^\(HTTP code \d+\) [^-]*- /, "")
      .trim();
    throw new FailedError(`${dockerfile} could not be built: ${reason}`, {
      host: site.name,
      detail: lastLines(tail.join("\n"), 20) || undefined,
    });
  } finally {
    agent.destroy();
  }
  await site.write(sh`rm -f ${file}`);
}

/** dockerode leaves the output of BuildKit's steps in base64. Its own lines, which hold spaces, are plain. */
function decoded(line: string): Buffer {
  const bytes = Buffer.from(line, "base64");
  return isUtf8(bytes) && `${bytes.toString("base64")}\n` === line ? bytes : Buffer.from(line);
}

/** The engine answers 200 before it builds, and reports a failure as one of the events. */
function follow(docker: Dockerode, stream: NodeJS.ReadableStream, write: (text: string) => void): Promise<void> {
  type Event = { stream?: string; status?: string; id?: string; progress?: string; error?: string };
  const progress = docker as unknown as Pick<Dockerode["modem"], "followProgress">;
  return new Promise((resolve, reject) => {
    const see = ({ stream: output, status, id, progress: bar, error }: Event): void => {
      if (error) reject(new Error(error));
      if (output) write(output.replace(/\p{Cc}\[\d+m/gu, ""));
      if (status && !bar) write(`${id ? `${id}: ` : ""}${status}\n`);
    };
    progress.followProgress(stream, (error) => (error ? reject(error) : resolve()), see);
  });
}

/**
 * Connections to the host's engine, through the host's own docker command. The request to build leaves here with no
 * body and gets `context` as its body on the host, so the source does not cross the network again.
 */
function agentFor({ site, build }: Placement, context: string): Agent {
  const dial = sh`${dockerOf(build.name)} system dial-stdio`;
  const splice = sh`{ while IFS= read -r line && [ "$(printf %s "$line" | tr -d '\\r')" ]; do
      case $line in
        POST\\ /build*) body=${context}; printf '%s\\nContent-Length: %s\\r\\n' "$line" "$(stat -c %s "$body")" ;;
        Content-Length:*) [ -n "$body" ] || printf '%s\\n' "$line" ;;
        *) printf '%s\\n' "$line" ;;
      esac
    done
    printf '\\r\\n'; [ -z "$body" ] || cat "$body"; exec cat; } 2>/dev/null`;
  // The shell would wait for the pipe's first half, which waits for us, so the second half ends it.
  const script = `${sh`cd ${site.path} || exit`}; body=\n${splice} | { ${dial}; kill $$; }`;
  const open = async (): Promise<Duplex> => {
    const { stdin, stdout, stderr } = await site.host.spawn(script, { endsWithStdin: true });
    stderr.resume();
    return new Tunnel(stdout, stdin, () => stdin.end());
  };
  const createConnection = (_options: unknown, done: (error: unknown, socket?: Duplex) => void): void => {
    open().then((socket) => done(null, socket), done);
  };
  return Object.assign(new Agent(), { createConnection });
}

/** What `docker login` has stored on the host. The engine itself keeps no logins. */
async function loginsOf(site: Site): Promise<Logins> {
  const { stdout } = await site.call(`cat "\${DOCKER_CONFIG:-$HOME/.docker}/config.json" 2>/dev/null || :`);
  const { auths = {} } = parseJson<{ auths?: Record<string, { auth?: string }> }>(stdout) ?? {};
  const logins = Object.entries(auths).flatMap(([registry, { auth = "" }]) => {
    const [, username, password] = /^([^:]+):(.*)$/s.exec(Buffer.from(auth, "base64").toString()) ?? [];
    return username && password ? [[registry, { username, password }]] : [];
  });
  return Object.fromEntries(logins);
}
