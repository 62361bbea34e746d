//! Routes HDSD's fixed permutation through the switching network of `src/hdsd/network`.

#[path = "../src/hdsd/interleaver.rs"]
mod interleaver;
#[allow(dead_code, reason = "the library uses the rest")]
#[path = "../src/hdsd/layout.rs"]
mod layout;
mod route;
#[path = "../src/hdsd/network/shape.rs"]
mod shape;

use std::ops::Range;
use std::path::PathBuf;
use std::{env, fs, io};

use layout::{Role, SIDE};
use route::{Settings, Stage};
use shape::{ALWAYS_DARK, ALWAYS_LIT, CELLS, LANES, LEAF_CELLS, PARITY, QUAD, QUARTERINGS};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let settings = route::route(&destinations());
    fs::write(folder.join("hdsd-lanes"), lanes(&settings))?;
    fs::write(folder.join("hdsd-quads"), quads(&settings))?;
    let mut switches = Vec::new();
    for first in (0..CELLS).step_by(LEAF_CELLS) {
        leaf(
            &settings.cells[2 * QUARTERINGS..],
            first..first + LEAF_CELLS,
            &mut switches,
        );
    }
    // Every leaf is wired like the first.
    let (pairs, masks): (Vec<_>, Vec<_>) = switches.into_iter().unzip();
    let pairs = pairs
        .into_iter()
        .flatten()
        .take_while(|&cell| cell < LEAF_CELLS);
    fs::write(
        folder.join("hdsd-leaf-pairs"),
        pairs.map(|cell| cell as u8).collect::<Vec<_>>(),
    )?;
    fs::write(folder.join("hdsd-leaves"), masks.concat())
}

/// By end, outermost quad, cell of the quad and stage.
fn lanes(settings: &Settings) -> Vec<u8> {
    let mut bytes = Vec::new();
    for end in [0, 1] {
        for quad in 0..CELLS / 4 {
            for cell in (quad..CELLS).step_by(CELLS / 4) {
                bytes.extend(settings.lanes.iter().flat_map(|stage| &stage[end][cell]));
            }
        }
    }
    bytes
}

/// By end, quartering, quad and switch.
fn quads(settings: &Settings) -> Vec<u8> {
    let mut bytes = Vec::new();
    for end in [0, 1] {
        for (depth, stages) in settings.cells.chunks(2).take(QUARTERINGS).enumerate() {
            let quarter = CELLS >> (2 * depth + 2);
            for first in (0..CELLS).filter(|cell| cell % (4 * quarter) < quarter) {
                for (switch, (cell, _)) in QUAD.iter().enumerate() {
                    bytes.extend(&stages[switch / 2][end][first + cell * quarter]);
                }
            }
        }
    }
    bytes
}

/// Appends each switch of the network over `cells`, from entry to exit.
fn leaf(stages: &[Stage], cells: Range<usize>, switches: &mut Vec<([usize; 2], Vec<u8>)>) {
    let [first, second] = route::halves(cells.clone());
    let at_end = |end: usize| {
        let pairs = first.clone().zip(second.clone());
        pairs.map(move |(first, second)| ([first, second], stages[0][end][first].clone()))
    };
    if cells.len() > 2 {
        switches.extend(at_end(0));
        leaf(&stages[1..], first.clone(), switches);
        leaf(&stages[1..], second.clone(), switches);
        switches.extend(at_end(1));
    } else {
        // Nothing lies between these two switches, so one does for both.
        switches.extend(at_end(0).zip(at_end(1)).map(|((pair, entry), (_, exit))| {
            (
                pair,
                entry
                    .iter()
                    .zip(exit)
                    .map(|(entry, exit)| entry ^ exit)
                    .collect(),
            )
        }));
    }
}

/// For each bit of a frame in code order, its place in page order.
fn destinations() -> Vec<u32> {
    let mut sources = vec![0; SIDE * SIDE];
    for (pixel, bit) in layout::slot_pixels().zip(interleaver::permutation()) {
        sources[pixel] = in_code_order(bit as usize);
    }
    let mut dark = interleaver::SLOTS..8 * ALWAYS_DARK.end;
    let mut lit = 8 * ALWAYS_LIT.start..8 * ALWAYS_LIT.end;
    let octagon =
        (0..SIDE * SIDE).filter_map(|pixel| match layout::role(pixel / SIDE, pixel % SIDE) {
            Role::Corner => None,
            Role::Fixed(false) => dark.next(),
            Role::Fixed(true) => lit.next(),
            Role::Data => Some(sources[pixel]),
        });
    let mut destinations: Vec<u32> = (0..(CELLS * 2 * LANES) as u32).collect();
    for (source, place) in octagon.zip(0..) {
        destinations[source] = place;
    }
    destinations
}

/// Where a frame holds a bit of the standard's 24 interwoven LDPC words, or a spare bit.
fn in_code_order(bit: usize) -> usize {
    if !PARITY.contains(&(bit / 8)) {
        return bit;
    }
    let (check, word) = ((bit - 8 * PARITY.start) / 24, bit % 24);
    8 * PARITY.start + 24 * (360 * (check % 90) + check / 90) + word
}
