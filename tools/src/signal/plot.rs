//! Plots of the start of a signal.

use std::io::{self, Read};
use std::ops::Range;

use anyhow::Result;
use burnfs_media::signal::{Detector, FULL_SCALE_MW, Optics, Playback, Strategy, Waveform};
use burnfs_media::{Disc, Medium, Units};

use super::{Args, Layer, picture, read};
use crate::svg::{Anchor, Axis, BLUE, Chart, RED, Svg};

const WIDTH: f64 = 900.0;
const LEFT: f64 = 75.0;
const CHART_WIDTH: f64 = WIDTH - LEFT - 25.0;
/// From the top of one chart of a waveform to the next, and the chart's own height.
const ROW: f64 = 190.0;
const ROW_CHART: f64 = 135.0;
const TOP: f64 = 50.0;
const ROWS: usize = 3;

const EYE_HEIGHT: f64 = 300.0;
const EYE_BITS: usize = 6;
const EYE_TRACES: usize = 300;
/// The eye's figure of quality comes from so many bytes of channel bits.
const MEASURED_BYTES: u64 = 16_384;
const MARK: &str = "#eceef1";

pub fn draw(args: &Args, disc: &Disc, units: Units) -> Result<Svg> {
    let (kind, medium) = (disc.kind(), disc.kind().medium());
    let title = |what: &str| {
        let noise = args.snr.map(|snr| format!(", SNR {snr} dB"));
        let noise = noise.unwrap_or_default();
        format!("{kind}, unit {}: {what}{noise}", units.first)
    };
    if (args.kind, medium) == (Layer::Rf, Medium::Hdsd) {
        return camera(args, disc, units, &title("the camera's picture"));
    }
    let waveform = args.waveform(disc, units, 0)?;
    let bit_rate = Optics::of(kind).bit_rate;
    // Plots of marks skip BD-R's run-in, which is always the same, and the frames that lead a CD's rf.
    let run_in = match (medium, args.kind) {
        (Medium::Bd, _) => 2760,
        (Medium::Cd, Layer::Rf) => 8 * 588,
        _ => 0,
    };
    let tall = |what: &str| Svg::new(WIDTH, TOP + ROWS as f64 * ROW, &title(what));
    match args.kind {
        Layer::Rf => {
            let height = TOP + ROW + EYE_HEIGHT + 75.0;
            let mut svg = Svg::new(WIDTH, height, &title("the read signal"));
            let bits = run_in..run_in + 320;
            let trace = Trace::new(waveform, bit_rate, bits.end, 1.0)?;
            let chart = trace.chart(&mut svg, 0, bits.clone(), "signal");
            trace.draw(&mut svg, &chart, bits);
            eye(&mut svg, disc, args.waveform(disc, units, 0)?)?;
            Ok(svg)
        }
        Layer::Groove => {
            // On BD-R, a reference unit and the first two data units.
            let (what, start, row) = match medium {
                Medium::Dvd => ("wobble and land pre-pits", 0, 32 * 186),
                Medium::Bd => ("ADIP", 8 * 56 * 69, 56 * 69),
                Medium::Cd => ("ATIP", 0, 42 * 196),
                _ => ("an embossed sector", 0, 224),
            };
            let mut svg = tall(what);
            let trace = Trace::new(waveform, bit_rate, start + ROWS * row, 1.0)?;
            for index in 0..ROWS {
                let bits = start + index * row..start + (index + 1) * row;
                let chart = trace.chart(&mut svg, index, bits.clone(), "signal");
                trace.draw(&mut svg, &chart, bits);
            }
            Ok(svg)
        }
        Layer::Laser => {
            const BITS: usize = 56;
            let strategy = args.strategy.or(Strategy::of(kind));
            let name = strategy.map_or("", Strategy::name);
            let mut svg = tall(&format!("{name} write strategy, with the marks shaded"));
            let mut levels = Vec::new();
            disc.dump(Units::new(units.first, 1), "channel", &mut levels)?;
            let trace = Trace::new(waveform, bit_rate, run_in + ROWS * BITS, FULL_SCALE_MW)?;
            for index in 0..ROWS {
                let bits = run_in + index * BITS..run_in + (index + 1) * BITS;
                let chart = trace.chart(&mut svg, index, bits.clone(), "power (mW)");
                for bit in (bits.clone()).filter(|bit| levels[bit / 8] << (bit % 8) & 0x80 != 0) {
                    let corner = chart.place((trace.time(bit as f64), f64::INFINITY));
                    let size = (CHART_WIDTH / BITS as f64 + 0.3, ROW_CHART - 0.5);
                    svg.rectangle(corner, size, MARK);
                }
                trace.draw(&mut svg, &chart, bits);
            }
            Ok(svg)
        }
    }
}

/// The start of a waveform.
struct Trace {
    samples: Vec<f64>,
    samples_per_bit: f64,
    bit_rate: f64,
}

impl Trace {
    fn new(waveform: Waveform<'_>, bit_rate: u32, bits: usize, scale: f32) -> Result<Self> {
        let samples_per_bit = f64::from(waveform.sample_rate()) / f64::from(bit_rate);
        let (count, mut samples) = ((bits as f64 * samples_per_bit) as usize, Vec::new());
        for piece in waveform {
            let more = piece?.into_iter().take(count - samples.len());
            samples.extend(more.map(|sample| f64::from(sample * scale)));
            if samples.len() == count {
                break;
            }
        }
        Ok(Self {
            samples,
            samples_per_bit,
            bit_rate: bit_rate.into(),
        })
    }

    /// The label of the time axis, and its units in a second.
    fn time_unit(&self) -> (&'static str, f64) {
        match self.bit_rate < 1e6 {
            true => ("time (ms)", 1e3),
            false => ("time (µs)", 1e6),
        }
    }

    fn time(&self, bits: f64) -> f64 {
        bits / self.bit_rate * self.time_unit().1
    }

    fn chart(&self, svg: &mut Svg, row: usize, bits: Range<usize>, label: &str) -> Chart {
        let x = Axis {
            label: self.time_unit().0,
            range: self.time(bits.start as f64)..self.time(bits.end as f64),
        };
        let range = span(self.samples.iter().copied());
        let corner = (LEFT, TOP + row as f64 * ROW);
        svg.chart(corner, (CHART_WIDTH, ROW_CHART), x, Axis { label, range })
    }

    fn draw(&self, svg: &mut Svg, chart: &Chart, bits: Range<usize>) {
        let [start, end] = [bits.start, bits.end].map(|bit| bit as f64 * self.samples_per_bit);
        let samples = self.samples.iter().enumerate();
        let shown = samples.take(end as usize).skip(start as usize);
        let time = |index: usize| self.time((index as f64 + 0.5) / self.samples_per_bit);
        svg.line(shown.map(|(at, &y)| chart.place((time(at), y))), BLUE, 1.0);
    }
}

/// A range with zero and all of `values` in it, and a little to spare.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.fold((0.0, 0.0), |(low, high), y| (y.min(low), y.max(high)));
    1.08 * low..1.08 * high
}

fn eye(svg: &mut Svg, disc: &Disc, waveform: Waveform<'_>) -> Result<()> {
    let detector = Detector::of(disc.kind());
    let mut playback = Playback::with_detector(disc.kind(), waveform, detector)?;
    io::copy(&mut playback.by_ref().take(MEASURED_BYTES), &mut io::sink())?;
    let equalizer = match detector {
        Detector::Limit => "limit",
        _ => "linear",
    };
    let quality = read::quality(playback.quality());
    let caption = format!("Eye pattern after the {equalizer} equalizer: {quality}");
    svg.text((WIDTH / 2.0, TOP + ROW + 12.0), Anchor::Middle, &caption);

    let x = Axis {
        label: "channel bits",
        range: 0.0..EYE_BITS as f64,
    };
    let y = Axis {
        label: "equalized signal",
        range: span(playback.eye().iter().map(|&sample| sample.into())),
    };
    let chart = svg.chart((LEFT, TOP + ROW + 22.0), (CHART_WIDTH, EYE_HEIGHT), x, y);
    let length = EYE_BITS * Playback::EYE_SAMPLES;
    let traces = playback.eye().windows(length + 1).step_by(length);
    for trace in traces.take(EYE_TRACES) {
        let point = |(index, &sample): (usize, &f32)| {
            chart.place((index as f64 / Playback::EYE_SAMPLES as f64, sample.into()))
        };
        svg.line(trace.iter().enumerate().map(point), BLUE, 0.3);
    }
    Ok(())
}

/// A stretch of the picture's middle row, and how often each grey occurs in its middle.
fn camera(args: &Args, disc: &Disc, units: Units, title: &str) -> Result<Svg> {
    const PIXELS: usize = 320;
    let picture = picture::take(args, disc, units.first)?;
    let (width, height) = (picture.width as usize, picture.height as usize);
    let left = (width - PIXELS) / 2;
    let row = |row: usize| &picture.pixels[row * width + left..][..PIXELS];
    let mut counts = [0.0; 256];
    for &grey in (height / 3..2 * height / 3).flat_map(row) {
        counts[usize::from(grey)] += 1.0;
    }

    let mut svg = Svg::new(WIDTH, TOP + 2.0 * ROW, title);
    let mut plot = |index: f64, labels: [&str; 2], first: usize, values: &[f64], colour| {
        let x = Axis {
            label: labels[0],
            range: first as f64..(first + values.len() - 1) as f64,
        };
        let y = Axis {
            label: labels[1],
            range: span(values.iter().copied()),
        };
        let chart = svg.chart((LEFT, TOP + index * ROW), (CHART_WIDTH, ROW_CHART), x, y);
        let points = (first..).zip(values);
        svg.line(
            points.map(|(x, &y)| chart.place((x as f64, y))),
            colour,
            1.0,
        );
    };
    let greys = Vec::from_iter(row(height / 2).iter().map(|&grey| f64::from(grey)));
    plot(0.0, ["pixel of the middle row", "grey"], left, &greys, BLUE);
    plot(1.0, ["grey", "pixels"], 0, &counts, RED);
    Ok(svg)
}
