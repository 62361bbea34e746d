//! Plots, as SVG that needs no fonts or scripts of its own.

use std::fmt::{self, Display, Write};
use std::ops::Range;

use crate::message::escaped;

/// Colours that stay apart for colour-blind readers too.
pub const BLUE: &str = "#0072b2";
pub const ORANGE: &str = "#e69f00";
pub const RED: &str = "#c1121f";
pub const GREY: &str = "#8a8f98";
const GRID: &str = "#e3e5e8";

/// A place in a picture, in pixels from its top left; or in a chart, in the units of its axes.
pub type Point = (f64, f64);

/// Which part of a text stands at its place.
#[derive(Clone, Copy, Debug)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

/// A picture. [`Display`] gives the file.
pub struct Svg {
    size: Point,
    body: String,
}

impl Svg {
    /// A white picture with `title` along its top 40 pixels.
    pub fn new(width: f64, height: f64, title: &str) -> Self {
        let mut svg = Self {
            size: (width, height),
            body: String::new(),
        };
        let style = r#"font-size="16" font-weight="bold""#;
        svg.styled_text((width / 2.0, 26.0), Anchor::Middle, style, title);
        svg
    }

    /// Adds an element as it is written.
    pub fn element(&mut self, element: impl Display) {
        let _ = writeln!(self.body, "{element}");
    }

    /// Adds one line of text, which may come from a disc.
    pub fn text(&mut self, at: Point, anchor: Anchor, text: &str) {
        self.styled_text(at, anchor, "", text);
    }

    fn styled_text(&mut self, (x, y): Point, anchor: Anchor, style: &str, text: &str) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        let text = escaped(text)
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;");
        self.element(format_args!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" {style}>{text}</text>"#
        ));
    }

    /// Adds a filled rectangle.
    pub fn rectangle(&mut self, (x, y): Point, (width, height): Point, colour: &str) {
        self.element(format_args!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{colour}"/>"#
        ));
    }

    /// Adds a line through `points`. Many lines of low `opacity` show where they are dense.
    pub fn line(&mut self, points: impl IntoIterator<Item = Point>, colour: &str, opacity: f64) {
        self.body.push_str(r#"<polyline points=""#);
        for (x, y) in points {
            let _ = write!(self.body, "{x:.1},{y:.1} ");
        }
        self.element(format_args!(
            r#"" fill="none" stroke="{colour}" stroke-opacity="{opacity}"/>"#
        ));
    }

    /// Draws a grid with its axes in the box at `corner` of `size`. Their labels take about 60 pixels to
    /// its left and 40 below it.
    pub fn chart(&mut self, corner: Point, size: Point, x: Axis<'_>, y: Axis<'_>) -> Chart {
        let x_ticks = ticks(&x.span(), size.0 / 80.0);
        self.chart_with_ticks(corner, size, (x, x_ticks), y)
    }

    /// The same, with the caller's own values and labels along the x axis.
    pub fn chart_with_ticks(
        &mut self,
        corner: Point,
        size: Point,
        (x, x_ticks): (Axis<'_>, impl Iterator<Item = (f64, String)>),
        y: Axis<'_>,
    ) -> Chart {
        let chart = Chart {
            corner,
            size,
            x: x.span(),
            y: y.span(),
        };
        let (left, top) = corner;
        let (right, bottom) = (left + size.0, top + size.1);
        for (value, label) in x_ticks {
            let (x, _) = chart.place((value, chart.y.start));
            self.line([(x, top), (x, bottom)], GRID, 1.0);
            self.text((x, bottom + 16.0), Anchor::Middle, &label);
        }
        let mut indent = 48f64;
        for (value, label) in ticks(&chart.y, size.1 / 35.0) {
            indent = indent.max(14.0 + 8.0 * label.len() as f64);
            let (_, y) = chart.place((chart.x.start, value));
            self.line([(left, y), (right, y)], GRID, 1.0);
            self.text((left - 6.0, y + 4.0), Anchor::End, &label);
        }
        self.line([(left, top), (left, bottom), (right, bottom)], GREY, 1.0);
        let middle = (left + size.0 / 2.0, top + size.1 / 2.0);
        self.text((middle.0, bottom + 34.0), Anchor::Middle, x.label);
        let upright = r#"transform="rotate(-90)""#;
        self.styled_text((-middle.1, left - indent), Anchor::Middle, upright, y.label);
        chart
    }
}

impl Display for Svg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (width, height) = self.size;
        writeln!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">"#
        )?;
        writeln!(f, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
        writeln!(f, "{}</svg>", self.body)
    }
}

/// One axis of a chart.
pub struct Axis<'a> {
    /// The quantity and its unit.
    pub label: &'a str,
    /// The values at its two ends.
    pub range: Range<f64>,
}

impl Axis<'_> {
    /// The range, widened if it is empty.
    fn span(&self) -> Range<f64> {
        let Range { start, end } = self.range;
        start..if end > start { end } else { start + 1.0 }
    }
}

/// Where a chart lies in its picture.
pub struct Chart {
    corner: Point,
    size: Point,
    x: Range<f64>,
    y: Range<f64>,
}

impl Chart {
    /// The pixel for a pair of values, kept within the chart.
    pub fn place(&self, (x, y): Point) -> Point {
        let share = |value: f64, axis: &Range<f64>| {
            ((value - axis.start) / (axis.end - axis.start)).clamp(0.0, 1.0)
        };
        (
            self.corner.0 + self.size.0 * share(x, &self.x),
            self.corner.1 + self.size.1 * (1.0 - share(y, &self.y)),
        )
    }
}

/// At most about `most` round values within `range`, with their labels.
fn ticks(range: &Range<f64>, most: f64) -> impl Iterator<Item = (f64, String)> + use<> {
    let least_step = (range.end - range.start) / most.max(2.0);
    let decade = 10f64.powf(least_step.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade);
    let step = steps.find(|&step| step >= least_step);
    let step = step.unwrap_or(10.0 * decade);
    let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    let indices = (range.start / step).ceil() as i64..=(range.end / step + 1e-9).floor() as i64;
    indices.take(100).map(move |index| {
        let value = index as f64 * step;
        (value, format!("{value:.decimals$}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round() {
        let labels = |range, most| Vec::from_iter(ticks(&range, most).map(|(_, label)| label));
        assert_eq!(labels(22.6..58.0, 4.0), ["30", "40", "50"]);
        assert_eq!(labels(-0.1..0.3, 3.0), ["0.0", "0.2"]);
    }

    #[test]
    fn text_cannot_become_markup() {
        let svg = Svg::new(10.0, 10.0, "<script>&\x07").to_string();
        assert!(svg.contains(">&lt;script&gt;&amp;\\u{7}</text>"), "{svg}");
    }
}
