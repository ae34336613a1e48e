//! Bar and line charts as SVG, on white so that they read on a dark page too.

use crate::output::figure;
use crate::timing::median;

pub const BLUE: &str = "#0b62d6";
pub const GREY: &str = "#8c96a3";
pub const SAND: &str = "#e3bd7d";
pub const GREEN: &str = "#1a8a5a";
pub const ORANGE: &str = "#d9730d";

const WIDTH: f64 = 900.0;
const MARGIN: f64 = 16.0;
const BOLD: &str = r#"font-weight="bold""#;
const END: &str = r#"text-anchor="end""#;
const MIDDLE: &str = r#"text-anchor="middle""#;
const FAINT: &str = r##"fill="#59636e""##;

/// Panels side by side, each with a value for each of the same bars.
pub struct PanelRow {
    pub title: String,
    pub bars: Vec<Bar>,
    pub panels: Vec<Panel>,
}

pub struct Bar {
    pub label: &'static str,
    pub colour: &'static str,
}

pub struct Panel {
    pub title: &'static str,
    pub values: Vec<Option<f64>>,
}

pub struct Series {
    pub label: &'static str,
    pub colour: &'static str,
    /// Positive x and y.
    pub points: Vec<(f64, f64)>,
}

/// Horizontal bars from zero. A bar that would dwarf the others is cut, and shows the cut.
pub fn bars(title: &str, legend: &[(&str, &str)], rows: &[PanelRow]) -> String {
    const LEFT: f64 = 140.0;
    const PITCH: f64 = 17.0;
    let mut svg = Svg::new(title, legend);
    let mut y = 60.0;
    for row in rows {
        svg.text(MARGIN, y, BOLD, &row.title);
        let top = |bar: usize| y + 26.0 + bar as f64 * PITCH;
        let weight = |bar: &Bar| if bar.colour == BLUE { BOLD } else { "" };
        for (i, bar) in row.bars.iter().enumerate() {
            svg.text(LEFT - 8.0, top(i) + 11.0, &format!("{END} {}", weight(bar)), bar.label);
        }
        let width = (WIDTH - LEFT - MARGIN) / row.panels.len() as f64;
        for (column, panel) in row.panels.iter().enumerate() {
            let x = LEFT + column as f64 * width;
            svg.text(x, y + 19.0, FAINT, panel.title);
            svg.rect(x - 1.0, top(0) - 2.0, 1.0, row.bars.len() as f64 * PITCH, "#d1d9e0");
            let values: Vec<f64> = panel.values.iter().flatten().copied().collect();
            let largest = values.iter().copied().fold(1.0, f64::max);
            let limit = largest.min(3.0 * median(&values).unwrap_or(0.0).max(1.0));
            for (i, (bar, value)) in row.bars.iter().zip(&panel.values).enumerate() {
                let Some(value) = *value else { continue };
                let length = (value / limit).clamp(0.0, 1.0) * (width - 46.0);
                svg.rect(x, top(i), length, PITCH - 4.0, bar.colour);
                if value > limit {
                    for gap in [9.0, 14.0] {
                        svg.rect(x + length - gap, top(i), 2.0, PITCH - 4.0, "#fff");
                    }
                }
                svg.text(x + length + 4.0, top(i) + 11.0, weight(bar), &figure(value));
            }
        }
        y = top(row.bars.len()) + 26.0;
    }
    svg.text(MARGIN, y - 6.0, FAINT, "Each panel has its own scale. A broken bar runs past it.");
    svg.finish(y + 8.0)
}

/// Lines on two logarithmic axes.
pub fn lines(title: &str, x_label: &str, series: &[Series]) -> String {
    let (left, right, top, bottom) = (72.0, WIDTH - 40.0, 52.0, 372.0);
    let decades = |coordinate: fn(&(f64, f64)) -> f64| {
        let logs =
            series.iter().flat_map(|line| &line.points).map(|point| coordinate(point).log10());
        let low = logs.clone().fold(f64::MAX, f64::min).floor() as i32;
        (low, (logs.fold(f64::MIN, f64::max).ceil() as i32).max(low + 1))
    };
    let (xs, ys) = (decades(|point| point.0), decades(|point| point.1));
    let share = |value: f64, (low, high): (i32, i32)| {
        (value.log10() - f64::from(low)) / f64::from(high - low)
    };
    let x_of = |value| left + share(value, xs) * (right - left);
    let y_of = |value| bottom - share(value, ys) * (bottom - top);

    let legend: Vec<_> = series.iter().map(|line| (line.label, line.colour)).collect();
    let mut svg = Svg::new(title, &legend);
    for value in (xs.0..=xs.1).map(|power| 10f64.powi(power)) {
        svg.rect(x_of(value), top, 1.0, bottom - top, "#e6eaef");
        svg.text(x_of(value), bottom + 18.0, MIDDLE, &abbreviated(value));
    }
    let ticks = (ys.0..ys.1).flat_map(|power| [1.0, 2.0, 5.0].map(|step| step * 10f64.powi(power)));
    for value in ticks.chain([10f64.powi(ys.1)]) {
        svg.rect(left, y_of(value), right - left, 1.0, "#e6eaef");
        svg.text(left - 8.0, y_of(value) + 4.0, END, &abbreviated(value));
    }
    svg.text((left + right) / 2.0, bottom + 38.0, MIDDLE, x_label);
    for Series { colour, points, .. } in series {
        let mut path = String::new();
        for (x, y) in points.iter().map(|&(x, y)| (x_of(x), y_of(y))) {
            path += &format!("{x:.1},{y:.1} ");
            svg.add(format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#));
        }
        svg.add(format!(
            r#"<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>"#
        ));
    }
    svg.finish(bottom + 52.0)
}

fn abbreviated(value: f64) -> String {
    match [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|&(unit, _)| value >= unit) {
        Some((unit, suffix)) => format!("{}{suffix}", value / unit),
        None => value.to_string(),
    }
}

struct Svg {
    body: String,
}

impl Svg {
    /// Starts with the title on the left and the legend on the right.
    fn new(title: &str, legend: &[(&str, &str)]) -> Self {
        let mut svg = Svg { body: format!("<title>{}</title>\n", escape(title)) };
        svg.add(r##"<rect width="100%" height="100%" fill="#fff"/>"##.into());
        svg.text(MARGIN, 28.0, &format!(r#"{BOLD} font-size="15""#), title);
        let mut x = WIDTH;
        for (label, colour) in legend.iter().rev() {
            x -= 32.0 + 6.5 * label.len() as f64;
            svg.rect(x, 18.0, 11.0, 11.0, colour);
            svg.text(x + 16.0, 28.0, "", label);
        }
        svg
    }

    fn add(&mut self, element: String) {
        self.body.extend([&element, "\n"]);
    }

    fn text(&mut self, x: f64, y: f64, style: &str, text: &str) {
        self.add(format!(r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#, escape(text)));
    }

    fn rect(&mut self, x: f64, y: f64, width: f64, height: f64, colour: &str) {
        let size = format!(r#"width="{width:.1}" height="{height:.1}""#);
        self.add(format!(r#"<rect x="{x:.1}" y="{y:.1}" {size} fill="{colour}"/>"#));
    }

    fn finish(self, height: f64) -> String {
        let size = format!(r#"width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}""#);
        let font = r##"font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#1f2328""##;
        format!("<svg xmlns=\"http://www.w3.org/2000/svg\" {size} {font}>\n{}</svg>\n", self.body)
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
