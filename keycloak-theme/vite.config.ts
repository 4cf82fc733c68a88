import react from "@vitejs/plugin-react";
import { keycloakify } from "keycloakify/vite-plugin";
import { defineConfig } from "vite";
import { writeMessageBundles } from "./message-bundles.ts";

export default defineConfig({
  plugins: [
    react(),
    keycloakify({
      themeName: "cloaksync",
      accountThemeImplementation: "none",
      keycloakVersionTargets: { "22-to-25": false, "all-other-versions": "cloaksync-theme.jar" },
      // Keycloakify runs this hook inside the folder that it then packs into the jar, so the path is relative to that
      // folder.
      postBuild: async () => writeMessageBundles("theme/cloaksync"),
    }),
  ],
});
