export * from "../../api/documents/user.ts";
