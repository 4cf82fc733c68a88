export * from "../../api/access/quotas.ts";
