import { createServer } from "node:http";
import { join } from "node:path";
import { onTestFinished } from "vitest";

const escaped = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const element = (name, value) => (value === undefined ? "" : `<${name}>${escaped(value)}</${name}>`);
const wildcard = (pattern) => new RegExp(`^${pattern.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*")}$`);

function instanceXml({ id, state, zone, launched, publicIp, privateIp, tags }) {
  const tagSet = Object.entries(tags).map(
    ([key, value]) => `<item>${element("key", key)}${element("value", value)}</item>`,
  );
  return `<item>${element("instanceId", id)}<instanceState>${element("name", state)}</instanceState>
    ${element("launchTime", launched)}<placement>${element("availabilityZone", zone)}</placement>
    ${element("privateIpAddress", privateIp)}${element("ipAddress", publicIp)}<tagSet>${tagSet.join("")}</tagSet></item>`;
}

/** The values of `Prefix.1`, `Prefix.2` … or, with `part`, of `Prefix.1.Part` … */
function numbered(query, prefix, part = "") {
  const values = [];
  for (let n = 1; query.has(`${prefix}.${n}${part}`); n++) values.push(query.get(`${prefix}.${n}${part}`));
  return values;
}

const tagsIn = (query, prefix) =>
  Object.fromEntries(numbered(query, prefix, ".Key").map((key, n) => [key, query.get(`${prefix}.${n + 1}.Value`)]));

/**
 * A loopback stand-in for the EC2 Query API, for one test. Its instances have loopback addresses only. `env` points the
 * SDK at it with made-up credentials and no metadata service, and unsets every other AWS variable.
 */
export async function startEc2() {
  const ec2 = {
    instances: [],
    requests: [],
    /** What the next requests get in place of an answer: `{ status, code }`, `{ body }`, or `"lose the reply"`. */
    faults: [],
    /** For how many listings a new instance is not shown yet. */
    lag: 0,
    add(fields = {}) {
      const n = ec2.instances.length + 1;
      const launched = new Date(1e12 + n * 1000).toISOString();
      const addresses = { publicIp: `127.0.1.${n}`, privateIp: `127.0.2.${n}` };
      ec2.instances.push({
        id: `i-${n}`,
        state: "running",
        zone: "test-1a",
        launched,
        tags: {},
        ...addresses,
        ...fields,
      });
      return ec2.instances[n - 1];
    },
  };

  const actions = {
    DescribeInstances(query) {
      const shown = ec2.instances.filter((instance) => !(instance.hidden-- > 0));
      const matching = shown.filter(({ id, state, tags }) =>
        numbered(query, "Filter", ".Name").every((name, n) => {
          const value = { "instance-id": id, "instance-state-name": state }[name] ?? tags[name.replace(/^tag:/, "")];
          return (
            value !== undefined && numbered(query, `Filter.${n + 1}.Value`).some((one) => wildcard(one).test(value))
          );
        }),
      );
      // EC2 pages before it filters, so a page may be empty and still have a successor.
      const start = Number(query.get("NextToken") ?? 0);
      const page = ec2.instances.slice(start, start + 2).filter((instance) => matching.includes(instance));
      const reservations = page.map((instance) => `<item><instancesSet>${instanceXml(instance)}</instancesSet></item>`);
      for (const instance of page) if (instance.state === "pending") instance.state = "running";
      const next = start + 2 < ec2.instances.length ? start + 2 : undefined;
      return `<reservationSet>${reservations.join("")}</reservationSet>${element("nextToken", next)}`;
    },
    RunInstances(query) {
      const token = query.get("ClientToken");
      const tags = tagsIn(query, "TagSpecification.1.Tag");
      const known = ec2.instances.find((instance) => instance.token === token);
      const instance = known ?? ec2.add({ state: "pending", token, tags, hidden: ec2.lag, ...ec2.launched });
      return `<instancesSet>${instanceXml(instance)}</instancesSet>`;
    },
    CreateTags(query) {
      Object.assign(ec2.instances.find(({ id }) => id === query.get("ResourceId.1")).tags, tagsIn(query, "Tag"));
      return element("return", true);
    },
    DeleteTags(query) {
      delete ec2.instances.find(({ id }) => id === query.get("ResourceId.1")).tags[query.get("Tag.1.Key")];
      return element("return", true);
    },
  };

  const server = createServer(async (request, response) => {
    const query = new URLSearchParams(Buffer.concat(await request.toArray()).toString());
    const action = query.get("Action");
    ec2.requests.push({ ...Object.fromEntries(query), authorization: request.headers.authorization });
    const fault = ec2.faults.shift();
    if (fault?.body !== undefined) return response.end(fault.body);
    if (fault?.code) {
      const error = `<Error>${element("Code", fault.code)}${element("Message", "It was refused.")}</Error>`;
      return response
        .writeHead(fault.status)
        .end(`<Response><Errors>${error}</Errors><RequestID>1</RequestID></Response>`);
    }
    const body = actions[action](query);
    if (fault) return response.destroy();
    response.end(`<${action}Response xmlns="http://ec2.amazonaws.com/doc/2016-11-15/">${body}</${action}Response>`);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close().closeAllConnections());

  const nowhere = join(import.meta.dirname, "no-such-aws-file");
  ec2.env = {
    ...Object.fromEntries(
      Object.keys(process.env).flatMap((name) => (name.startsWith("AWS_") ? [[name, undefined]] : [])),
    ),
    AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
    AWS_ACCESS_KEY_ID: "MADEUP",
    AWS_SECRET_ACCESS_KEY: "made-up",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_CONFIG_FILE: nowhere,
    AWS_SHARED_CREDENTIALS_FILE: nowhere,
  };
  return ec2;
}
