import { buildClientWithTypes } from "./build/types.ts";
import { fail } from "./progress.ts";

// npm runs this script before it packs @cloaksync/client. Unlike the full build, it does not need a JDK.
await buildClientWithTypes().catch(fail);
