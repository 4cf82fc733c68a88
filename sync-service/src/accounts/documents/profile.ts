export * from "../../api/documents/profile.ts";
