import { declareClient } from "./build/types.ts";
import { fail } from "./progress.ts";

// What npm runs before it packs @cloaksync/client. It needs no JDK.
await declareClient().catch(fail);
