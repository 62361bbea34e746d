//! Routes HDSD's fixed permutation through the switching network of `src/hdsd/network`.

#[path = "../src/hdsd/interleaver.rs"]
mod interleaver;
#[allow(dead_code, reason = "the library uses the rest")]
#[path = "../src/hdsd/layout.rs"]
mod layout;
mod route;
#[path = "../src/hdsd/network/shape.rs"]
mod shape;

use std::path::PathBuf;
use std::{env, fs, io};

use layout::{Role, SIDE};
use shape::{ALWAYS_DARK, ALWAYS_LIT, CELLS, LANES, PARITY};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let settings = route::route(&destinations());
    fs::write(folder.join("hdsd-lanes-in"), settings.lanes_in)?;
    fs::write(folder.join("hdsd-cells"), settings.cells)?;
    fs::write(folder.join("hdsd-lanes-out"), settings.lanes_out)?;
    let mut switches = Vec::new();
    shape::switches(0..CELLS, &mut |(first, second)| {
        switches.extend([first, second].map(|cell| (cell as u16).to_le_bytes()));
    });
    fs::write(folder.join("hdsd-switches"), switches.as_flattened())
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
