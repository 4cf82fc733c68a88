export * from "../../api/documents/tenant.ts";
