export * from "../../api/audit/jobs.ts";
