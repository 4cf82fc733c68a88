import { execFile } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { parse, stringify } from "yaml";
import { stack } from "../harness/stack.ts";

const PROMTOOL = "/usr/bin/promtool";
const RULES = resolve("docs/alerts.yaml");
const { rules } = parse(readFileSync(RULES, "utf8")).groups[0];

/**
 * Builds a gauge's series, one value per minute. Instance "a" is healthy for 30 minutes and then unhealthy, while
 * instance "b" stays healthy.
 */
const gauge = (name, healthy, unhealthy) => ({
  [`cloaksync_${name}{instance="a"}`]: `${healthy}x29 ${unhealthy}x300`,
  [`cloaksync_${name}{instance="b"}`]: `${healthy}x330`,
});
const lag = (le, values) => ({ [`cloaksync_sync_lag_seconds_bucket{le="${le}"}`]: values });

/** Each case lists the alert, its input series, the last minute at which it is silent, and a minute when it fires. */
const CASES = [
  ["OutboxIsNotDraining", gauge("outbox_age_seconds", 60, 61), 34, 35],
  ["OutboxIsNotDraining", gauge("outbox_depth", 50_000, 50_001), 34, 35],
  [
    "OutboxIsNotDraining",
    { ...gauge("outbox_age_seconds", 0, 61), 'cloaksync_outbox_age_seconds{instance="b"}': "NaN ".repeat(60).trim() },
    34,
    35,
  ],
  ["BrokerBlocksPublishers", gauge("outbox_blocked", 0, 1), 30, 31],
  ["BrokerBlocksPublishers", gauge("events_blocked", 0, 1), 30, 31],
  ["MirrorIsBehind", { ...lag(10, "0+60x29 1740x60"), ...lag(60, "0+60x90"), ...lag("+Inf", "0+60x90") }, 39, 41],
  ["CopyIsStale", gauge("copy_stale", 0, 1), 29, 30],
  ["MessagesAreParked", gauge("parked_messages", 0, 1), 29, 30],
  ["SubjectIsHeldTwice", gauge("identity_clashes", 0, 1), 89, 90],
  ["WebhookWasSwitchedOff", gauge("webhooks_switched_off", 0, 1), 29, 30],
  ["VerificationFoundDrift", gauge("drift", 0, 1), 29, 30],
  ["DeletionsArePaused", gauge("deletions_paused", 0, 1), 31, 32],
  ["VerificationIsOverdue", gauge("last_verification_timestamp_seconds", 0, 1800), 210, 211],
  ["ChangeWasUndone", gauge("pending_changes_undone", 0, 1), 29, 30],
  ["AccessIsNotTakenAwayInKeycloak", gauge("pending_changes_stuck", 0, 1), 29, 30],
  ["ChangesWaitForKeycloak", gauge("pending_changes_age_seconds", 600, 601), 34, 35],
];

it.skipIf(!existsSync(PROMTOOL))("fires each alert after its configured duration, and not before", async () => {
  expect(new Set(CASES.map(([name]) => name))).toEqual(new Set(rules.map(({ alert }) => alert)));
  const tests = CASES.map(([alertname, input, silent, firing]) => ({
    interval: "1m",
    input_series: Object.entries(input).map(([series, values]) => ({ series, values })),
    alert_rule_test: [
      { alertname, eval_time: `${silent}m`, exp_alerts: [] },
      { alertname, eval_time: `${firing}m`, exp_alerts: [{}] },
    ],
  }));
  const file = join(stack.folder, "alerts.test.yaml");
  writeFileSync(file, stringify({ rule_files: [RULES], tests }));
  expect((await promisify(execFile)(PROMTOOL, ["test", "rules", file])).stdout).toContain("SUCCESS");
});

it("alerts only on metrics that the service has", async () => {
  const metrics = await (await fetch(`${stack.service.url}/metrics`)).text();
  for (const name of rules.flatMap(({ expr }) => expr.match(/cloaksync_\w+/g))) expect(metrics).toContain(`\n${name}`);
});
