//! The picture of `verify --plot`: each measure against radius, and a map of the disc.

use std::f64::consts::TAU;
use std::ops::Range;

use burnfs_volume::Verified;

use super::tally::{Count, DIRECTIONS, Mark, Ring, Tally};
use crate::svg::{Anchor, Axis, BLUE, GREY, ORANGE, Point, RED, Svg};

const SIZE: Point = (1120.0, 560.0);
const CHARTS_CORNER: Point = (80.0, 70.0);
const CHARTS_SIZE: Point = (520.0, 490.0);
const MAP_CENTRE: Point = (870.0, 270.0);
/// The recorded radii are spread between these, since a few megabytes are thinner than a line.
const MAP_RADII: Range<f64> = 60.0..210.0;

/// Rings further apart than this have blank disc between them: a few turns of any spiral.
const BLANK_MM: f64 = 0.005;
/// The most labels along the radius.
const RADIUS_LABELS: usize = 7;

const MARKS: [(Mark, &str, &str); 4] = [
    (Mark::Clean, "#b9d7ea", "clean"),
    (Mark::Corrected, ORANGE, "corrected"),
    (Mark::Lost, RED, "lost"),
    (Mark::Abandoned, GREY, "abandoned"),
];

pub fn draw(name: &str, tally: &Tally, verified: &Verified) -> Svg {
    let title = format!(
        "{name} ({}): {} units, {} corrected, {} lost",
        tally.kind, verified.units, verified.corrected_units, verified.lost_units
    );
    let mut svg = Svg::new(SIZE.0, SIZE.1, &title);
    let height = CHARTS_SIZE.1 / tally.counts.len() as f64;
    for (index, count) in tally.counts.iter().enumerate() {
        let corner = (CHARTS_CORNER.0, CHARTS_CORNER.1 + index as f64 * height);
        chart(
            &mut svg,
            (corner, (CHARTS_SIZE.0, height - 60.0)),
            tally,
            (index, count),
        );
    }
    map(&mut svg, tally);
    svg
}

/// From the inner edge of the first ring to the outer edge of the last, in millimetres.
fn recorded_radii(tally: &Tally) -> Range<f64> {
    let first = tally.rings.keys().next().copied().unwrap_or(0);
    let last = tally.rings.keys().next_back().copied().unwrap_or(0);
    first as f64 * tally.ring_mm..(last + 1) as f64 * tally.ring_mm
}

/// The places among the recorded rings at which blank disc is left out.
fn breaks(tally: &Tally) -> impl Iterator<Item = usize> {
    let pairs = tally.rings.values().zip(tally.rings.keys().skip(1));
    (1..).zip(pairs).filter_map(|(place, (ring, &next))| {
        (next as f64 * tally.ring_mm > ring.reach_mm + BLANK_MM).then_some(place)
    })
}

/// Evenly spread places among the recorded rings, with as many digits of their radii as differ.
fn radius_ticks(tally: &Tally) -> impl Iterator<Item = (f64, String)> {
    let step = tally.rings.len().div_ceil(RADIUS_LABELS).max(1);
    let rings = tally.rings.keys().enumerate().skip(step / 2).step_by(step);
    let label = |decimals: usize| {
        let tick = |(place, &ring): (usize, &u64)| {
            let radius = (ring as f64 + 0.5) * tally.ring_mm;
            (place as f64 + 0.5, format!("{radius:.decimals$}"))
        };
        Vec::from_iter(rings.clone().map(tick))
    };
    let differ = |ticks: &Vec<(f64, String)>| ticks.windows(2).all(|two| two[0].1 != two[1].1);
    let ticks = (2..6).map(label).find(differ);
    ticks.unwrap_or_else(|| label(6)).into_iter()
}

/// Like the map, it has the recorded rings side by side: most of a disc may be blank.
fn chart(
    svg: &mut Svg,
    (corner, size): (Point, Point),
    tally: &Tally,
    (index, count): (usize, &Count),
) {
    let limit = count.measure.limit.map(f64::from);
    let label = format!("{} in {}", count.measure.name, count.window_text());
    let x = Axis {
        label: "Radius (mm); dashes mark blank disc that is left out",
        range: 0.0..tally.rings.len() as f64,
    };
    let y = Axis {
        label: &label,
        range: 0.0..1.1 * (count.worst as f64).max(limit.unwrap_or(0.0)).max(5.0),
    };
    let Range { start, end } = x.range;
    let chart = svg.chart_with_ticks(corner, size, (x, radius_ticks(tally)), y);
    for (place, Ring { sums, marks, .. }) in tally.rings.values().enumerate() {
        let (left, top) = chart.place((place as f64, sums[index] as f64));
        let (right, bottom) = chart.place(((place + 1) as f64, 0.0));
        // Bars overlap a little, or seams would show. A clean ring still gets a sliver.
        let size = (right - left + 0.5, (bottom - top).max(1.5));
        let is_lost = marks.contains(&Some(Mark::Lost));
        svg.rectangle(
            (left, bottom - size.1),
            size,
            if is_lost { RED } else { BLUE },
        );
    }
    for place in breaks(tally) {
        let (x, bottom) = chart.place((place as f64, 0.0));
        svg.element(format_args!(
            r#"<path d="M{x:.1} {:.1}V{bottom:.1}" stroke="{GREY}" stroke-dasharray="4 3"/>"#,
            corner.1
        ));
    }
    if let Some(limit) = limit {
        let ends = [start, end].map(|place| chart.place((place, limit)));
        svg.line(ends, RED, 1.0);
        svg.text(
            (ends[1].0, ends[1].1 - 4.0),
            Anchor::End,
            &format!("limit {limit}"),
        );
    }
}

/// Draws the recorded rings side by side, and leaves out the blank between them.
fn map(svg: &mut Svg, tally: &Tally) {
    let width = (MAP_RADII.end - MAP_RADII.start) / tally.rings.len().max(1) as f64;
    // The worst comes last, so that it is never covered.
    let mut marks = MARKS;
    marks.sort();
    for (mark, colour, _) in marks {
        let mut path = String::new();
        for (place, ring) in tally.rings.values().enumerate() {
            let radius = MAP_RADII.start + (place as f64 + 0.5) * width;
            let mut first = 0;
            for run in ring.marks.chunk_by(PartialEq::eq) {
                if run[0] == Some(mark) {
                    path += &arc(radius, first..first + run.len());
                }
                first += run.len();
            }
        }
        let width = width.max(0.8) + 0.2;
        svg.element(format_args!(
            r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width:.2}"/>"#
        ));
    }
    let Range { start, end } = recorded_radii(tally);
    let caption = format!("Recorded rings from {start:.2} to {end:.2} mm, not to scale");
    let below = MAP_CENTRE.1 + MAP_RADII.end + 26.0;
    svg.text((MAP_CENTRE.0, below), Anchor::Middle, &caption);
    for (index, (_, colour, name)) in MARKS.into_iter().enumerate() {
        let left = MAP_CENTRE.0 - 185.0 + 95.0 * index as f64;
        svg.rectangle((left, below + 14.0), (12.0, 12.0), colour);
        svg.text((left + 17.0, below + 24.0), Anchor::Start, name);
    }
}

/// The path of an arc, in two halves because one SVG arc cannot be a full circle.
fn arc(radius: f64, directions: Range<usize>) -> String {
    let point = |direction: f64| {
        let (sin, cos) = (TAU * direction / DIRECTIONS as f64).sin_cos();
        format!(
            "{:.1} {:.1}",
            MAP_CENTRE.0 + radius * sin,
            MAP_CENTRE.1 - radius * cos
        )
    };
    let (first, last) = (directions.start as f64, directions.end as f64);
    let bend = format!("A{radius:.1} {radius:.1} 0 0 1 ");
    let [start, middle, end] = [first, first.midpoint(last), last].map(point);
    format!("M{start}{bend}{middle}{bend}{end}")
}
