export * from "../../api/access/permissions.ts";
