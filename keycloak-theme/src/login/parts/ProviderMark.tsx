import { type ReactElement, useId } from "react";
import { siApple, siGoogle, siTelegram, siWhatsapp } from "simple-icons";

/** Apple's is black or white, like the text beside it. */
const MARKS = new Map([
  ["apple", { path: siApple.path, fill: "currentColor" }],
  ["telegram", { path: siTelegram.path, fill: `#${siTelegram.hex}` }],
  ["whatsapp", { path: siWhatsapp.path, fill: `#${siWhatsapp.hex}` }],
]);

/** Google allows its G in four colours only. These wedges are seen through it. */
const WEDGES = {
  "#4285f4": "M11 9H24V24L12 14Z",
  "#ea4335": "M12 12 0 6V0H24V8H16Z",
  "#fbbc05": "M12 12 0 6V18Z",
  "#34a853": "M12 12 0 18V24H24L12 14.5Z",
};

export function ProviderMark({ alias }: { alias: string }): ReactElement | null {
  const id = useId();
  const mark = MARKS.get(alias);
  if (!mark && alias !== "google") return null;
  return (
    <svg className="mark" viewBox="0 0 24 24" aria-hidden="true">
      {mark ? (
        <path d={mark.path} fill={mark.fill} />
      ) : (
        <g clipPath={`url(#${id})`}>
          <clipPath id={id}>
            <path d={siGoogle.path} />
          </clipPath>
          {Object.entries(WEDGES).map(([fill, d]) => (
            <path key={fill} d={d} fill={fill} />
          ))}
        </g>
      )}
    </svg>
  );
}
