export * from "../../api/audit/reason.ts";
