//! The report as an SVG of bar charts, two to a line.

use serde_json::Value;

use super::{Format, duration, heading, measured, short, string, whole};

const MARGIN: f64 = 20.0;
const PANEL: f64 = 440.0;
const LABEL: f64 = 130.0;
const BAR: f64 = 220.0;
const ROW: f64 = 20.0;

struct Bar {
    label: String,
    value: f64,
    /// Drawn as a tick.
    theory: Option<f64>,
}

struct Panel {
    title: String,
    bars: Vec<Bar>,
    format: Format,
}

impl Panel {
    /// A bar for each row with this field. fks gets a second for its batch figure.
    fn new(title: &str, rows: &Value, field: &str, format: Format) -> Self {
        let mut bars = Vec::new();
        for row in measured(rows) {
            let (name, theory) = (string(&row["name"]), row[format!("{field}_theory")].as_f64());
            for (prefix, suffix) in [("", ""), ("batch_", ", batch")] {
                let bar = |value| Bar { label: format!("{name}{suffix}"), value, theory };
                bars.extend(row[format!("{prefix}{field}")].as_f64().map(bar));
            }
        }
        Self { title: title.into(), bars, format }
    }

    fn height(&self) -> f64 {
        ROW * (self.bars.len() + 2) as f64
    }

    fn draw(&self, left: f64, top: f64) -> String {
        let reach = |bar: &Bar| bar.value.max(bar.theory.unwrap_or(0.0));
        let most = self.bars.iter().map(reach).fold(f64::MIN_POSITIVE, f64::max);
        let start = left + LABEL;
        let mut svg = label(left, top, r#"font-weight="bold""#, &self.title);
        for (number, bar) in self.bars.iter().enumerate() {
            let y = top + ROW * (number + 1) as f64;
            let colour = if bar.label.starts_with("fks") { "#1f6fb5" } else { "#a9b4bf" };
            svg += &label(start - 8.0, y, r#"text-anchor="end""#, &bar.label);
            svg += &rectangle([start, y - 11.0], [(bar.value / most * BAR).max(1.0), 14.0], colour);
            if let Some(theory) = bar.theory {
                let x = start + theory / most * BAR - 1.0;
                svg += &rectangle([x, y - 13.0], [2.0, 18.0], "#c2410c");
            }
            svg += &label(start + reach(bar) / most * BAR + 6.0, y, "", &(self.format)(bar.value));
        }
        svg
    }
}

fn panels(report: &Value) -> Vec<Panel> {
    let [structures, schemes, hashes] =
        ["structures", "schemes", "hashes"].map(|part| &report[part]);
    let probes = |what| format!("Probes for a {what} at load {} (tick: theory)", report["load"]);
    let mut panels = vec![
        Panel::new("Hit, ns", structures, "hit_ns", short),
        Panel::new("Miss, ns", structures, "miss_ns", short),
        Panel::new("Median latency of one hit, ns", structures, "p50_ns", whole),
        Panel::new("p99.9 latency of one hit, ns", structures, "p999_ns", whole),
        Panel::new("Bytes a key", structures, "bytes_per_key", short),
        Panel::new("Build time", structures, "build_seconds", duration),
        Panel::new(&probes("hit"), schemes, "hit_probes", short),
        Panel::new(&probes("miss"), schemes, "miss_probes", short),
        Panel::new("Hashing a key, ns", hashes, "hash_ns", short),
        Panel::new("Colliding pairs (a random function: 1)", hashes, "pairs_over_random", short),
    ];
    panels.retain(|panel| !panel.bars.is_empty());
    panels
}

pub(in crate::cli::bench) fn plot(report: &Value) -> String {
    let [keys, queries] = heading(report);
    let mut body = label(MARGIN, 30.0, r#"font-size="16" font-weight="bold""#, &keys);
    body += &label(MARGIN, 50.0, "", &format!("{queries}. Shorter is better."));
    let mut top = 86.0;
    for pair in panels(report).chunks(2) {
        for (panel, left) in pair.iter().zip([MARGIN, MARGIN + PANEL]) {
            body += &panel.draw(left, top);
        }
        top += pair.iter().map(Panel::height).fold(0.0, f64::max);
    }
    let (width, height) = (2.0 * (MARGIN + PANEL), top - ROW);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"12\" \
         fill=\"#1c2530\" role=\"img\">\n<title>{}</title>\n{}{body}</svg>\n",
        escaped(&keys),
        rectangle([0.0, 0.0], [width, height], "#ffffff"),
    )
}

fn rectangle([x, y]: [f64; 2], [width, height]: [f64; 2], colour: &str) -> String {
    format!(
        "<rect x=\"{x:.1}\" y=\"{y}\" width=\"{width:.1}\" height=\"{height}\" fill=\"{colour}\"/>\n"
    )
}

fn label(x: f64, y: f64, attributes: &str, text: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y}\" {attributes}>{}</text>\n", escaped(text))
}

/// Text as XML content, without the characters that XML cannot hold.
fn escaped(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "�");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
