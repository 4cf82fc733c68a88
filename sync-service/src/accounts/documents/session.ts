export * from "../../api/documents/session.ts";
