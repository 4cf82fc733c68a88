import { readFileSync, writeFileSync } from "node:fs";
import { withEventTypes } from "./events-doc.ts";

writeFileSync("docs/events.md", withEventTypes(readFileSync("docs/events.md", "utf8")));
