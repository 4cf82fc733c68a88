export * from "../../api/audit/record.ts";
