//! Sync detection: the five mark syncs, the affine map through them, then every sync (annex F).

use super::fit::{least_squares, weigh};
use super::{Picture, Point};
use crate::hdsd::layout::{self, SIDE, SUBPAGE_SIDE, SUBPAGES, SYNC, SYNC_SPAN};

/// The row and column of the mark syncs: in the middle, and half way to each side.
const MARKS: [(usize, usize); 5] = [(19, 19), (10, 19), (28, 19), (19, 10), (19, 28)];
/// How far to look for a mark sync, in page pixels: short of half way to the next sync.
const MARK_REACH: usize = 19;
const SYNC_REACH: usize = 3;
/// Correlations are taken at this many steps to a page pixel.
const UPSAMPLING: usize = 2;
/// Data correlates with the pattern by chance with a deviation of 1/16.
const LEAST_CORRELATION: f32 = 0.33;
/// The centre of a sync pattern in its subpage.
const SYNC_CENTRE: f32 = (SUBPAGE_SIDE - 1) as f32 / 2.0;

/// From the page to the picture.
#[derive(Clone, Copy)]
struct Affine([[f32; 3]; 2]);

impl Affine {
    fn apply(self, [x, y]: Point) -> Point {
        self.0.map(|weights| weigh(weights, [x, y, 1.0]))
    }
}

/// Where the page lies in a picture.
pub(super) struct Syncs {
    map: Affine,
    /// How far each subpage's sync lies from where `map` puts it, in page pixels, if it was found.
    offsets: [[Option<Point>; SUBPAGES]; SUBPAGES],
}

impl Syncs {
    pub(super) fn find(picture: &Picture) -> Option<Self> {
        let rough = outline(picture)?;
        let mark = |(row, column)| {
            let [right, down] = correlate(picture, rough, (row, column), MARK_REACH)?;
            let [x, y] = [column, row].map(|subpage| (subpage * SUBPAGE_SIDE) as f32 + SYNC_CENTRE);
            Some(([x, y, 1.0], rough.apply([x + right, y + down])))
        };
        let marks: Vec<_> = MARKS.into_iter().filter_map(mark).collect();
        let fit = |axis: usize| least_squares(marks.iter().map(|(page, seen)| (*page, seen[axis])));
        let map = Affine([fit(0)?, fit(1)?]);
        let mut offsets = [[None; _]; _];
        for (row, column) in layout::subpages() {
            offsets[row][column] = correlate(picture, map, (row, column), SYNC_REACH);
        }
        Some(Self { map, offsets })
    }

    pub(super) fn is_found(&self, row: usize, column: usize) -> bool {
        self.offsets[row][column].is_some()
    }

    /// Where a point of the page lies in the picture, by the triangle of syncs around it.
    pub(super) fn locate(&self, [x, y]: Point) -> Point {
        let split = |place: f32| {
            let subpages = (place - SYNC_CENTRE) / SUBPAGE_SIDE as f32;
            let first = (subpages as usize).min(SUBPAGES - 2);
            (first, (subpages - first as f32).clamp(0.0, 1.0))
        };
        let ((column, right), (row, down)) = (split(x), split(y));
        let third = if right > down {
            (row, column + 1)
        } else {
            (row + 1, column)
        };
        let corners = [(row, column), third, (row + 1, column + 1)];
        let offsets = corners.map(|(row, column)| self.offsets[row][column].unwrap_or_default());
        let shares = [1.0 - right.max(down), (right - down).abs(), right.min(down)];
        let offset = |axis: usize| weigh(shares, offsets.map(|offset| offset[axis]));
        self.map.apply([x + offset(0), y + offset(1)])
    }
}

/// The upright square around what is brighter than the ground.
fn outline(picture: &Picture) -> Option<Affine> {
    let (width, height) = (picture.width as usize, picture.height as usize);
    let mut columns = vec![0.0; width];
    let mut rows = Vec::with_capacity(height);
    for row in picture.pixels.chunks(width) {
        (columns.iter_mut().zip(row))
            .for_each(|(mean, &grey)| *mean += f32::from(grey) / height as f32);
        rows.push(row.iter().map(|&grey| f32::from(grey)).sum::<f32>() / width as f32);
    }
    // However closely the picture is cropped, the octagon leaves its corners dark.
    let rim = |length: usize| (0..length / 16).chain(length - length / 16..length);
    let corners = rim(height).flat_map(|y| rim(width).map(move |x| picture.pixels[y * width + x]));
    let ground =
        corners.map(f64::from).sum::<f64>() / (rim(width).count() * rim(height).count()) as f64;
    let ([across, left], [down, top]) =
        (span(&columns, ground as f32)?, span(&rows, ground as f32)?);
    Some(Affine([[across, 0.0, left], [0.0, down, top]]))
}

/// The scale and offset from page to picture along one axis, from the mean grey of each line.
fn span(means: &[f32], ground: f32) -> Option<[f32; 2]> {
    const SMOOTHING: usize = 5;
    let mut smooth: Vec<f32> = means
        .windows(SMOOTHING)
        .map(|lines| lines.iter().sum::<f32>() / SMOOTHING as f32 - ground)
        .collect();
    let lines = smooth.clone();
    smooth.sort_by(f32::total_cmp);
    // At the octagon's edge the mean steps up by the share that its straight side has of the page.
    let edge = layout::used_columns(0).len() as f32 / SUBPAGES as f32;
    let is_lit = |mean: &f32| *mean > smooth[smooth.len() * 9 / 10] * edge / 2.0;
    let (first, last) = (
        lines.iter().position(is_lit)?,
        lines.iter().rposition(is_lit)?,
    );
    let scale = (last + 1 - first) as f32 / SIDE as f32;
    Some([scale, (first + SMOOTHING / 2) as f32 + (scale - 1.0) / 2.0])
}

/// How far a subpage's sync lies from where `map` puts it, if it shows within `reach`.
fn correlate(
    picture: &Picture,
    map: Affine,
    (row, column): (usize, usize),
    reach: usize,
) -> Option<Point> {
    let shifts = 2 * reach * UPSAMPLING + 1;
    let side = shifts + (SYNC.len() - 1) * UPSAMPLING;
    let place = |subpage: usize, step: usize| {
        (subpage * SUBPAGE_SIDE + SYNC_SPAN.start) as f32 - reach as f32
            + step as f32 / UPSAMPLING as f32
    };
    let grey = |at: usize| picture.at(map.apply([place(column, at % side), place(row, at / side)]));
    let patch: Vec<f32> = (0..side * side).map(grey).collect();

    // Each pixel of the pattern: its place in the patch, and its sign. Half of them are lit.
    let pattern: Vec<(usize, f32)> = (SYNC.iter().enumerate())
        .flat_map(|(y, bits)| {
            (0..16).map(move |x| {
                (
                    (y * side + x) * UPSAMPLING,
                    if bits << x & 0x8000 == 0 { -1.0 } else { 1.0 },
                )
            })
        })
        .collect();
    let mut sums = vec![0.0f32; (shifts - 1) * side + shifts];
    for &(at, sign) in &pattern {
        (sums.iter_mut().zip(&patch[at..])).for_each(|(sum, grey)| *sum += sign * grey);
    }
    let inner = (1..shifts - 1).flat_map(|y| (1..shifts - 1).map(move |x| y * side + x));
    let peak = inner.max_by(|&a, &b| sums[a].total_cmp(&sums[b]))?;

    let greys = || pattern.iter().map(|(at, _)| patch[peak + at]);
    let mean = greys().sum::<f32>() / pattern.len() as f32;
    // Rounding to whole greys is noise too, without which a flat patch would match anything.
    let energy: f32 = greys().map(|grey| (grey - mean).powi(2) + 1.0 / 12.0).sum();
    let vertex = |step: usize, stride: usize| {
        let (before, top, after) = (sums[peak - stride], sums[peak], sums[peak + stride]);
        let between = (after - before) / (2.0 * (2.0 * top - before - after)).max(f32::EPSILON);
        (step as f32 + between.clamp(-1.0, 1.0)) / UPSAMPLING as f32 - reach as f32
    };
    let correlation = sums[peak] / (energy * pattern.len() as f32).sqrt();
    (correlation >= LEAST_CORRELATION).then(|| [vertex(peak % side, 1), vertex(peak / side, side)])
}
