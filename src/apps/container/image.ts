import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { Agent } from "node:http";
import type { Duplex } from "node:stream";
import Dockerode from "dockerode";
import { Lines, lastLines } from "../../host/output.ts";
import { sh } from "../../host/quote.ts";
import { Tunnel } from "../../host/tunnel.ts";
import { dockerOf } from "../../process/containers.ts";
import { appDir, slotDir } from "../../store/paths.ts";
import type { Instance } from "../../store/root.ts";
import { FailedError, messageOf, SlotsError } from "../../util/errors.ts";
import { throwIfCancelled } from "../../util/wait.ts";
import { contextPaths, packContext } from "./context.ts";
import { imageOf } from "./control.ts";
import { loginsOf, openSession } from "./logins.ts";

/** What the classic builder refuses, or builds in another way than BuildKit. */
const NEEDS_BUILDKIT = [
  /^#\s*(syntax|check)\s*=|<<-?["']?\w|\$\{?(BUILD|TARGET)[A-Z]|\$\{\w+[#%/]/im,
  /^\s*(RUN\s+--|--(mount|network)=|(VOLUME|ONBUILD)\s)/im,
  /^\s*(COPY|ADD)\s+(--chown=\S+\s+)?(--(?!chown)|.*[*?[\\]|\S+\s+\S+[ \t]+\S)/im,
  /^\s*(FROM\s[\s\S]*^\s*FROM|USER\s[\s\S]*^\s*WORKDIR)\s/im,
];

/** Builds the slot's image on the host's engine. */
export async function buildImage(at: Instance, onLine: (line: string) => void): Promise<void> {
  const { root, build, signal } = at;
  const dockerfile = build.app.entry;
  const file = `${slotDir(build.name)}/container/context.tar`;
  const [{ stdout: text }, logins, { paths, forClassic }] = await Promise.all([
    root.call(sh`cat ${appDir(build.name)}/${dockerfile}`),
    loginsOf(root),
    contextPaths(at),
  ]);
  const tail: string[] = [];
  const lines = new Lines((line) => {
    if (tail.push(line) > 20) tail.shift();
    onLine(line);
  });
  const agent = agentFor(at, file);
  const unset = { socketPath: undefined, ca: undefined, cert: undefined, key: undefined };
  const docker = new Dockerode({ ...unset, protocol: "http", host: "docker", port: 80, agent } as object);
  // The engine reads the Dockerfile from the context, and only the classic builder can then take it out again.
  const isIgnored = !paths.includes(dockerfile);
  const preferClassic = isIgnored && !NEEDS_BUILDKIT.some((pattern) => pattern.test(text));
  const alias = `.slots-${createHash("sha256").update(text).digest("hex").slice(0, 20)}`;
  try {
    const session = preferClassic ? undefined : await openSession(agent, logins, signal);
    const hidden = isIgnored && session ? alias : undefined;
    if (hidden) onLine(`BuildKit needs the ignored ${dockerfile}, so the context holds it as ${hidden}`);
    await packContext(at, file, session ? paths : [...paths, ...forClassic], hidden);
    const stream = await docker.buildImage(
      Buffer.alloc(0) as never,
      {
        t: imageOf(root, build.name),
        dockerfile: hidden ?? dockerfile,
        labels: { "slots.build": build.id },
        forcerm: true,
        // Given the version as text, dockerode would open a session of its own.
        ...(session ? { version: 2, session } : { registryconfig: logins.stored }),
        abortSignal: signal,
      } as Dockerode.ImageBuildOptions,
    );
    await follow(docker, stream, (output) => lines.add(session ? decoded(output) : Buffer.from(output)));
    lines.end();
  } catch (error) {
    throwIfCancelled(signal);
    if (error instanceof SlotsError) throw error;
    lines.end();
    const reason = messageOf(error)
      .replace(/^\(HTTP code \d+\) [^-]*- /, "")
      .trim();
    throw new FailedError(`${dockerfile} could not be built: ${reason}`, {
      host: root.name,
      detail: lastLines(tail.join("\n"), 20) || undefined,
    });
  } finally {
    agent.destroy();
  }
  await root.write(sh`rm -f ${file}`);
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
function agentFor({ root, build }: Instance, context: string): Agent {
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
  const script = `${sh`cd ${root.path} || exit`}; body=\n${splice} | { ${dial}; kill $$; }`;
  const tunnels: Duplex[] = [];
  const open = async (): Promise<Duplex> => {
    const { stdin, stdout, stderr } = await root.host.spawn(script, { endsWithStdin: true });
    stderr.resume();
    const tunnel = new Tunnel(stdout, stdin, () => stdin.end());
    tunnels.push(tunnel);
    return tunnel;
  };
  const createConnection = (_options: unknown, done: (error: unknown, socket?: Duplex) => void): void => {
    open().then((socket) => done(null, socket), done);
  };
  // An agent forgets a connection that is upgraded, as a session's is.
  const destroy = (): void => {
    for (const tunnel of tunnels) tunnel.destroy();
  };
  return Object.assign(new Agent(), { createConnection, destroy });
}
