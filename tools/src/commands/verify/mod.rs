//! `burnfs verify`.

mod plot;
mod tally;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use burnfs_media::{Access, Notice};
use burnfs_volume::Verified;
use serde_json::json;

use crate::message::{self, About, Usage, escaped};
use crate::output::{Output, has_extension};
use crate::progress::Bar;
use crate::table::{self, aligned, row};
use crate::{open, tree};
use tally::{Count, Tally};

/// Decode everything recorded, count the errors, and name the files that are lost
///
/// Errors that the codes correct are no loss. The exit status is 1 only when something is lost.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs verify disc.dvd
  burnfs verify disc.dvd --json --plot errors.svg")]
pub struct Args {
    /// The disc file
    disc: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Draw the errors against radius, and a map of the disc
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Replace the plot if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let path = &args.disc;
    let start_plot = |plot: &PathBuf| {
        let is_bitmap = ["png", "jpg", "jpeg", "pdf"]
            .iter()
            .any(|end| has_extension(plot, end));
        ensure!(
            !is_bitmap,
            Usage("a plot is SVG; end its name in .svg".into())
        );
        Output::create(plot, args.force, &[path])
    };
    let plot = args.plot.as_ref().map(start_plot).transpose()?;
    let disc = open::disc(path, Access::Salvage)?;
    let mut tally = Tally::new(disc.kind());
    let bar = Bar::new("Verifying");
    let verified = burnfs_volume::verify(disc, &mut |unit| tally.add(unit), &mut bar.callback());
    let verified = verified.about(path)?;
    drop(bar);

    open::tell(path, &verified.notices);
    if let Some(mut output) = plot {
        let svg = plot::draw(&escaped(path), &tally, &verified);
        output.write_all(svg.to_string().as_bytes())?;
        output.finish()?;
    }
    if args.json {
        table::print_json(&as_json(&verified, &tally))?;
    } else {
        message::print(as_text(&verified, &tally))?;
    }
    ensure!(
        !is_loss(&verified),
        "{}: data is lost; `burnfs rescue` copies the rest to a fresh disc",
        escaped(path)
    );
    Ok(())
}

fn is_loss(verified: &Verified) -> bool {
    verified.is_loss() || open::is_loss(&verified.notices)
}

fn as_json(verified: &Verified, tally: &Tally) -> serde_json::Value {
    let measure = |count: &Count| {
        json!({
            "name": count.measure.name,
            "total": count.total,
            "worst": count.worst,
            "window_units": count.measure.window,
            "limit": count.measure.limit,
        })
    };
    let lost = || verified.lost_files.iter();
    let ranges = lost().flat_map(|file| {
        let path = table::json_path(&file.path);
        let ranges = file.ranges.iter();
        ranges.map(move |range| json!({ "path": path, "start": range.start, "end": range.end }))
    });
    json!({
        "media": tally.kind.name(),
        "units": verified.units,
        "corrected_units": verified.corrected_units,
        "lost_units": verified.lost_units,
        "abandoned_units": verified.abandoned_units,
        "measures": Vec::from_iter(tally.counts.iter().map(measure)),
        "margin": f64::from(tally.margin_percent()) / 100.0,
        "lost_files": Vec::from_iter(lost().map(|file| table::json_path(&file.path))),
        "lost_ranges": Vec::from_iter(ranges),
        "faults": verified.faults,
        "notices": Vec::from_iter(verified.notices.iter().map(Notice::to_string)),
    })
}

fn as_text(verified: &Verified, tally: &Tally) -> String {
    let mut rows = vec![
        row!["Units", verified.units],
        row!["Corrected", verified.corrected_units],
        row!["Lost", verified.lost_units],
    ];
    if let abandoned @ 1.. = verified.abandoned_units {
        let text = format!("{abandoned} (debris, defects or filler, which hold nothing)");
        rows.push(row!["Abandoned", text]);
    }
    rows.extend(
        tally
            .counts
            .iter()
            .map(|count| row![count.measure.name, count]),
    );
    let margin = tally.margin_percent();
    rows.push(row![
        "Margin",
        format!("{margin} % of the code's strength is left in the worst unit")
    ]);
    if let Some(reason) = &verified.unrecognized {
        rows.push(row!["Files", format!("not checked: {}", escaped(reason))]);
    }
    rows.extend(
        verified
            .faults
            .iter()
            .map(|fault| row!["Fault", escaped(fault)]),
    );
    for file in &verified.lost_files {
        let loss = tree::describe_loss(&file.ranges);
        rows.push(row![
            "Lost file",
            format!("{}: {loss}", escaped(&file.path))
        ]);
    }
    rows.push(row!["Result", verdict(verified, tally)]);
    aligned("", &rows)
}

fn verdict(verified: &Verified, tally: &Tally) -> &'static str {
    let has = |is_it: fn(&Notice) -> bool| verified.notices.iter().any(is_it);
    if verified.lost_units > 0 && verified.lost_files.is_empty() && verified.faults.is_empty() {
        "data is lost, but none of the newest commit's files"
    } else if is_loss(verified) {
        "data is lost"
    } else if has(|notice| matches!(notice, Notice::HostDamage(_))) {
        "nothing is lost, but the host cannot read all of the file; copy it with `burnfs rescue`"
    } else if tally.counts.iter().any(Count::is_over_limit) {
        "nothing is lost, but the disc is worn beyond the limit; copy it with `burnfs rescue`"
    } else if has(|notice| matches!(notice, Notice::Debris(_))) {
        "nothing is lost, unless the debris was once a whole commit"
    } else {
        "nothing is lost"
    }
}
