"""PromQL that stays right over several workers, and gives nothing where nothing is known."""

from dataclasses import dataclass

WORKERS = 'job=~"$job", instance=~"$instance"'
WINDOW, RANGE, RATE_INTERVAL = "$window", "$__range", "$__rate_interval"


def total(expression: str, by: str = "") -> str:
    return f"sum by ({by}) ({expression})" if by else f"sum({expression})"


def share(part: str, whole: str) -> str:
    """No value when the whole is 0, rather than NaN."""
    return f"{part} / ({whole} > 0)"


@dataclass(frozen=True)
class Scope:
    """Queries on the series that a dashboard's variables select."""

    matchers: str

    def series(self, name: str, *matchers: str) -> str:
        return f"brakewatch_{name}{{{', '.join([self.matchers, *matchers])}}}"

    def rate(self, counter: str, by: str = "") -> str:
        return total(f"rate({self.series(counter)}[{RATE_INTERVAL}])", by)

    def increase(self, counter: str, window: str, *matchers: str, by: str = "") -> str:
        return total(f"increase({self.series(counter, *matchers)}[{window}])", by)

    def rare_events(self, counter: str, window: str, by: str = "") -> str:
        """Like `increase`, but also counts what a new series held when it was first scraped."""
        series = self.series(counter)
        earlier = f"last_over_time({series}[1h] offset {window})"
        new = f"max_over_time({series}[{window}]) unless {earlier}"
        grown = f"increase({series}[{window}])"
        return total(f"({new}) > {grown} or {grown}", by)

    def _trusted(self, function: str, counter: str, window: str, by: str) -> str:
        """Leaves out a road that is untrusted now, or was for over a tenth of the window."""
        untrusted = self.series("untrusted")
        spoilt = f"{untrusted} == 1 or avg_over_time({untrusted}[{window}]) > 0.1"
        return total(
            f"{function}({self.series(counter)}[{window}]) unless on (road) ({spoilt})", by
        )

    def trusted_rate(self, counter: str, by: str = "") -> str:
        return self._trusted("rate", counter, RATE_INTERVAL, by)

    def believed(self) -> str:
        """The roads on which no news is good news: seen, trusted, not too rough, mostly judged."""
        unjudged = f"{self.series('uncertain_ratio')} + {self.series('untested_ratio')} > 0.5"
        doubted = (
            f"{self.series('untrusted')} == 1 or {self.series('too_rough')} == 1 or {unjudged}"
        )
        return f"({self.series('vehicles')} unless on (road) ({doubted}))"

    def zero_if_believed(self, expression: str, by: str = "") -> str:
        return f"({expression}) > 0 or 0 * {total(self.believed(), by)}"

    def while_seen(self, expression: str, by: str = "") -> str:
        """A counter stands still when its road falls silent, which would read as a calm 0."""
        return f"({expression}) and on ({by}) {self.series('vehicles')}"

    def zero_while_seen(self, expression: str, by: str = "") -> str:
        """Bad news outlasts the feed; a 0 does not."""
        return f"{expression} > 0 or 0 * {total(self.series('vehicles'), by)}"

    def rate_of(self, part: str, whole: str, by: str = "") -> str:
        return share(self.trusted_rate(part, by), self.trusted_rate(whole, by))

    def recent_share(self, part: str, by: str = "") -> str:
        """Of the pairs in the chosen window."""
        counts = (self._trusted("increase", name, WINDOW, by) for name in (part, "pairs_total"))
        return self.while_seen(share(*counts), by)

    def unjudged(self, kind: str, by: str = "", window: str = WINDOW) -> str:
        """The share of all candidates that are `uncertain` or `untested`."""
        counts = {
            name: self.increase(f"{name}pairs_total", window, by=by)
            for name in ("", "uncertain_", "untested_")
        }
        return self.while_seen(share(counts[f"{kind}_"], " + ".join(counts.values())), by)

    def episodes(self, window: str = "", by: str = "") -> dict[str, str]:
        """Those opened in the window, or else open now: without the suspect ones, and with."""
        every, suspect = (
            self.rare_events(f"{name}_total", window, by)
            if window
            else total(self.series(f"open_{name}"), by)
            for name in ("episodes", "suspect_episodes")
        )
        # An episode is counted as suspect when it closes, so the difference can be below 0.
        return {
            "Not suspect": self.zero_if_believed(f"{every} - {suspect}", by),
            "All": self.zero_if_believed(every, by),
        }

    def alarms(self, window: str = "", by: str = "") -> str:
        """Those raised in the window, or else standing. 0 only where they are looked for."""
        standing = self.series("standing_alarms")
        count = self.rare_events("alarms_total", window, by) if window else total(standing, by)
        return f"{count} > 0 or 0 * {total(f'{standing} and on (road) {self.believed()}', by)}"

    def incidents(self, window: str = "", by: str = "", counter: str = "incidents") -> str:
        """Those opened in the window, or else open now. 0 only where they are looked for."""
        now = self.series("open_incidents")
        count = self.rare_events(f"{counter}_total", window, by) if window else total(now, by)
        return f"{count} > 0 or 0 * {total(f'{now} and on (road) {self.believed()}', by)}"

    def brakes(self, by: str = "") -> str:
        """The lowest scale of the conditions. It is 0 if one is unknown and none is slippery."""
        scale, unknown = (self.series(f"condition_{name}") for name in ("decel_scale", "unknown"))
        in_turn = f"{scale} < 1", f"0 * ({unknown} == 1)", scale
        return " or ".join(f"min by ({by}) ({one})" for one in in_turn)

    def sensor(self, by: str = "") -> str:
        """This is 1 while a road is filtered, and 2 more while it is too rough to judge."""
        state = f"{self.series('filtered')} + 2 * {self.series('too_rough')}"
        return self.while_seen(f"max by ({by}) ({state})", by)

    def last_data(self) -> str:
        """By road. Looking back keeps the roads of a worker that is gone."""
        timestamps = self.series("last_data_timestamp_seconds")
        return f"max by (road) (last_over_time({timestamps}[{RANGE}]))"

    def delay(self, quantile: float, name: str = "end_to_end", window: str = RATE_INTERVAL) -> str:
        buckets = self.increase(f"{name}_delay_seconds_bucket", window, by="le")
        return f"histogram_quantile({quantile}, {buckets}) >= 0"


NETWORK = Scope(WORKERS)
# A raw string, since Grafana's own escaping mishandles quotes in a name such as St John's Road.
ROAD = Scope(WORKERS + ", road=`${road:raw}`")

# Other programs have `up` too, and the job variable's "All" matches every job.
_UP = f"(up{{{WORKERS}}} and on (job) last_over_time({NETWORK.series('build_info')}[{RANGE}]))"
# Of the worst worker: 0 down, 1 without Kafka, 2 well. `demo` has no broker to lose.
MONITOR_STATUS = f"min({_UP} + ({NETWORK.series('broker_up')} or {_UP}))"
