import type { ReactElement } from "react";
import { locale, t } from "../base/texts.ts";

interface Props {
  title: string;
  /** The figure shown above the bars, such as the day's total or maximum. */
  headline: string;
  bars: { hour: string; value: number }[];
  format(value: number): string;
  alarming?: boolean;
}

const HEIGHT = 48;

const formatHour = (hour: string) => new Date(hour).toLocaleTimeString(locale, { timeStyle: "short" });

/** A bar chart of the last day, with one bar per hour. */
export function Chart({ title, headline, bars, format, alarming }: Props): ReactElement {
  const highest = Math.max(...bars.map(({ value }) => value));
  const textOf = ({ hour, value }: Props["bars"][number]) => `${formatHour(hour)}: ${format(value)}`;
  return (
    <figure className={alarming ? "card chart alarming" : "card chart"}>
      <figcaption>
        <small>{title}</small>
        <strong>{headline}</strong>
      </figcaption>
      <svg
        viewBox={`0 0 ${bars.length * 10} ${HEIGHT}`}
        preserveAspectRatio="none"
        role="img"
        aria-label={
          bars
            .filter(({ value }) => value > 0)
            .map(textOf)
            .join(", ") || t("common.none")
        }
      >
        {bars.map((bar, index) => {
          const height = Math.max(bar.value && (bar.value / highest) * HEIGHT, 1.5);
          return (
            <rect
              key={bar.hour}
              className={bar.value ? undefined : "none"}
              x={index * 10}
              y={HEIGHT - height}
              width={8}
              height={height}
            >
              <title>{textOf(bar)}</title>
            </rect>
          );
        })}
      </svg>
      <div className="split">
        <small>{t("chart.aDayAgo")}</small>
        <small>{t("chart.now")}</small>
      </div>
    </figure>
  );
}
