// Reads panels with Prometheus's answers to their queries, and writes what each would show.
// Transformations, overrides and formatting are Grafana's own code. The frames are built here as its
// Prometheus data source builds them (pkg/promlib, and result_transformer.ts in grafana-prometheus).
require("react-use"); // first, since it wants a whole document once there is a window
globalThis.window = { addEventListener() {}, localStorage: {} };
globalThis.navigator ??= { languages: ["en"] };
console.info = console.log = console.error; // libraries chat, and the output is JSON
const grafana = require("@grafana/data");
const { lastValueFrom } = require("rxjs");

const theme = grafana.createTheme();
const transformers = new Map(Object.values(grafana.standardTransformers).map((t) => [t.id, t]));
grafana.standardTransformersRegistry.setInit(() =>
  [...transformers].map(([id, transformation]) => ({ id, name: id, transformation })),
);

// The standard options are registered by Grafana's application, which is not in the package.
const isNumber = (field) => field.type === "number";
const standardOptions = new grafana.FieldConfigOptionsRegistry(() =>
  [
    ["unit", grafana.stringOverrideProcessor],
    ["min", grafana.numberOverrideProcessor, isNumber],
    ["max", grafana.numberOverrideProcessor, isNumber],
    ["decimals", grafana.numberOverrideProcessor, isNumber],
    ["displayName", grafana.displayNameOverrideProcessor],
    ["color", grafana.identityOverrideProcessor],
    ["noValue", grafana.stringOverrideProcessor],
    ["mappings", grafana.valueMappingsOverrideProcessor, (field) => field.type !== "time"],
    ["thresholds", grafana.thresholdsOverrideProcessor],
  ].map(([id, process, shouldApply = () => true]) => {
    const settings = { expandTemplateVars: id === "displayName" };
    return { id, name: id, path: id, process, shouldApply, settings };
  }),
);

function replaceVariables(text, scoped) {
  const labels = scoped?.__dataContext?.value.field.labels;
  return text.replace(/\$\{__field\.labels\.(\w+)\}/g, (whole, name) => labels?.[name] ?? whole);
}

const toNumber = (text) => Number(text.replace("Inf", "Infinity"));
const field = (name, type, values, more) => ({ name, type, values, config: {}, ...more });
const frame = (refId, fields) => ({ refId, fields, length: fields[0]?.values.length ?? 0 });

function seriesFrame(target, { metric, value, values = [value] }) {
  const legend = target.legendFormat?.replace(/\{\{(\w+)\}\}/g, (_, name) => metric[name] ?? "");
  const pairs = Object.entries(metric).map(([name, text]) => `${name}=${JSON.stringify(text)}`);
  const name = legend ?? (pairs.length ? `{${pairs.join(", ")}}` : target.expr);
  return frame(target.refId, [
    field("Time", "time", values.map(([time]) => time * 1000)),
    field(metric.__name__ ?? "Value", "number", values.map(([, text]) => toNumber(text)), {
      labels: metric,
      config: { displayNameFromDS: name },
    }),
  ]);
}

function tableFrame(target, series, valueName) {
  const labels = new Set(series.flatMap(({ metric }) => Object.keys(metric).sort()));
  return frame(target.refId, [
    field("Time", "time", series.map(({ value }) => value[0] * 1000)),
    ...[...labels].map((name) => field(name, "string", series.map((s) => s.metric[name] ?? ""))),
    field(valueName, "number", series.map(({ value }) => toNumber(value[1]))),
  ]);
}

// Prometheus's buckets are cumulative, and a heat map's are not.
function heatMapFrame(target, series) {
  const rising = series.toSorted((a, b) => toNumber(a.metric.le) - toNumber(b.metric.le));
  const frames = rising.map((one) => seriesFrame(target, one));
  const buckets = frames.map(({ fields: [, own] }, at) => {
    const below = frames[at - 1]?.fields[1].values;
    return { ...own, values: own.values.map((count, step) => count - (below?.[step] ?? 0)) };
  });
  return frame(target.refId, [frames[0].fields[0], ...buckets]);
}

function framesOf(targets, answers) {
  return targets.flatMap((target, at) => {
    const series = answers[at];
    if (target.format === "table" && (series.length || targets.length > 1)) {
      return [tableFrame(target, series, targets.length > 1 ? `Value #${target.refId}` : "Value")];
    }
    if (!series.length) return [frame(target.refId, [])];
    if (target.format === "heatmap") return [heatMapFrame(target, series)];
    return series.map((one) => seriesFrame(target, one));
  });
}

const cell = (shown) => ({ text: grafana.formattedValueToString(shown), colour: shown.color, filled: shown.percent });

// Grafana migrates these kinds of panel whenever a dashboard opens. Its module is made for a bundler.
const migrationSource = require("node:fs")
  .readFileSync(process.argv[2], "utf8")
  .replace(/^import (\{.*\}) from (.*);$/gm, "const $1 = require($2);")
  .replace(/^export /m, "return ");
const { sharedSingleStatMigrationHandler } = new Function("require", migrationSource)(require);

async function show({ panel, answers }) {
  if (panel.options?.reduceOptions) panel.options = sharedSingleStatMigrationHandler(panel);
  const { fieldConfig, options } = panel;
  const frames = framesOf(panel.targets, answers);
  const transformed = await lastValueFrom(
    grafana.transformDataFrame(panel.transformations ?? [], frames),
  );
  const common = { fieldConfig, replaceVariables, theme, timeZone: "utc" };
  const data = grafana.applyFieldOverrides({
    ...common,
    data: transformed,
    fieldConfigRegistry: standardOptions,
  });
  if (options?.reduceOptions) {
    return grafana
      .getFieldDisplayValues({ ...common, data, reduceOptions: options.reduceOptions })
      .map(({ display }) => ({ name: display.title ?? "", cells: [cell(display)] }));
  }
  return data.flatMap((one) =>
    one.fields
      .filter(({ type }) => type !== "time")
      .map((column) => ({
        name: grafana.getFieldDisplayName(column, one, data),
        type: column.type,
        cells: column.values.map((value) => cell(column.display(value))),
      })),
  );
}

const asked = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
const colours = ["blue", "orange", "dark-red"].map((name) => [
  theme.visualization.getColorByName(name),
  name,
]);
Promise.all(asked.map(show)).then((panels) =>
  process.stdout.write(JSON.stringify({ panels, colours: Object.fromEntries(colours) })),
);
