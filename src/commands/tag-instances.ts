import { command } from "../engine/command/index.ts";

/** Spelt out, so that the published types do not need the AWS SDK's. */
export type TaggedInstance = { id: string; name: string };

export default command({
  name: "tag-instances",
  group: "Set up",
  summary: "Name each unnamed EC2 instance after its role and zone",
  example: "slots production tag-instances",
  json: "named",
  changes: true,
  async runAlone(setup): Promise<{ named: TaggedInstance[] }> {
    const { tagInstances } = await import("../inventory/ec2/names.ts");
    return { named: await tagInstances(await setup.config({ hosts: "none" }), setup.options) };
  },
  text: ({ named }) =>
    named.map(({ id, name }) => `Named ${id} ${name}.`).join("\n") || "No running instance lacks a name.",
});
