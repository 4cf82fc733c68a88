import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "yaml";
import type { z } from "zod";
import { packageRoot } from "../base/runtime/package-root.ts";
import { SettingsError } from "../base/runtime/settings.ts";
import { decodeText } from "../base/runtime/text-files.ts";
import { configSchema } from "./config-schema.ts";

export type Config = z.output<ReturnType<typeof configSchema>>;

/** Checks the file's sections against each other, and returns an error for each name that is undefined or repeated. */
function findReferenceErrors(config: Config): string[] {
  const problems: string[] = [];
  const expectAmong = (key: string, used: (string | undefined)[], known: Iterable<string>) => {
    const choices = [...known];
    if (used.some((each) => each !== undefined && !choices.includes(each))) {
      problems.push(`${key}: expected one of ${choices.join(", ")}`);
    }
  };
  const types = [...config.tenantTypes.keys()];
  for (const [key, type] of config.tenantTypes) expectAmong(`tenantTypes.${key}.parent`, [type.parent], types);
  for (const [key, { creates, within, joinsAs }] of config.registrationKinds) {
    expectAmong(`registrationKinds.${key}.creates`, [creates], types);
    expectAmong(`registrationKinds.${key}.within`, [within], types);
    if (joinsAs && !within) problems.push(`registrationKinds.${key}.joinsAs: expected \`within\` beside it`);
  }
  for (const [key, { registers, tenantTypes }] of config.apps) {
    expectAmong(`apps.${key}.registers`, registers, config.registrationKinds.keys());
    expectAmong(`apps.${key}.tenantTypes`, tenantTypes, types);
  }
  for (const [key, flag] of Object.entries(config.featureFlags)) {
    if (typeof flag === "object") expectAmong(`featureFlags.${key}.plans`, flag.plans, config.plans);
  }
  expectAmong("rateLimits.apiKeys", [...config.rateLimits.apiKeys.keys()], config.quotaTiers);
  const repeated = (values: string[]) => values.filter((value, index) => values.indexOf(value) < index);
  for (const clientId of repeated([...config.apps.values()].map((each) => each.clientId)))
    problems.push(`apps: two have the client ${clientId}`);
  for (const role of repeated(Object.values(config.staffRoles).flat()))
    problems.push(`staffRoles: the role ${role} is named twice`);
  return problems;
}

export function readConfig(path: string = join(packageRoot, "realm-config/cloaksync.yaml")): Config {
  const settingsError = (problems: string[]) =>
    new SettingsError(problems.map((problem) => `${path}: ${problem}`).join("\n"));
  let document: unknown;
  try {
    document = parse(decodeText(readFileSync(path)));
  } catch (error) {
    throw settingsError([error instanceof Error ? error.message : String(error)]);
  }
  const { data, error } = configSchema(dirname(path)).safeParse(document);
  if (!data)
    throw settingsError(error.issues.map((issue) => `${issue.path.join(".") || "the top level"}: ${issue.message}`));
  const problems = findReferenceErrors(data);
  if (problems.length > 0) throw settingsError(problems);
  return data;
}
