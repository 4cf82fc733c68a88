import { createRoot } from "react-dom/client";
import KcPage from "./login/KcPage.tsx";

const root = document.getElementById("root");
if (root && window.kcContext) createRoot(root).render(<KcPage kcContext={window.kcContext} />);
