import { expect, test } from "vitest";
import { unfitSettings } from "../../../src/init/problems.ts";

test.each([
  ["/repo/web/locale/de.po", "locale/de.po"],
  ["/repo/common/locale/de.po", "/repo/common/locale/de.po"],
])("the uncompiled translation %s is named as %s", (path, shown) => {
  const [{ message }] = unfitSettings({ app: "/repo/web" }, { secret: null, uncompiled: [path] });
  expect(message).toBe(`${shown} is not compiled, so its pages stay untranslated`);
});
