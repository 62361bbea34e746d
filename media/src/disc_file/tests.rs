use proptest::prelude::*;

use super::map::BAND_BYTES;
use super::stretch::pages;
use super::*;
use crate::Error;
use crate::testing::{Memory, proptest_config, random_bytes};

fn record(file: &DiscFile, place: Place, bytes: &[u8]) {
    let mut stretch = Stretch::reused(place, bytes.len());
    stretch.copy_from_slice(bytes);
    file.record(stretch);
}

const PLACES: [u64; 3] = [100 * BAND_BYTES - 5000, 7, 50 * BAND_BYTES + 4096];

/// A disc with 10,000 bytes at each of `PLACES`.
fn recorded() -> Memory {
    let memory = Memory::default();
    let file = DiscFile::create(memory.clone(), Kind::CdR).unwrap();
    for place in PLACES {
        record(&file, Place(place), &random_bytes(place, 10_000));
        file.flush().unwrap();
    }
    memory
}

fn holds(file: &DiscFile, place: u64) -> bool {
    file.read(Place(place), 10_000)
        .is_ok_and(|levels| *levels == random_bytes(place, 10_000))
}

fn change(memory: &Memory, offset: u64, change: impl FnOnce(&mut [u8])) {
    let (start, mut bytes) = (offset / 4096 * 4096, pages(8192));
    memory.read(start, &mut bytes).unwrap();
    change(&mut bytes[(offset - start) as usize..][..4096]);
    memory.write(start, &bytes).unwrap();
}

proptest! {
    #![proptest_config(proptest_config(30))]

    #[test]
    fn recording_only_adds_marks(writes in prop::collection::vec((0..30_000usize, 1..9000usize, any::<bool>()), 1..12)) {
        let (memory, start) = (Memory::default(), Place(BAND_BYTES - 20_000));
        let mut file = DiscFile::create(memory.clone(), Kind::DvdR).unwrap();
        let mut model = vec![0; 40_000];
        for (at, length, reopen) in writes {
            let marks = random_bytes(at as u64, length);
            let was_blank = marked_length(&model[at..at + length]) == 0;
            prop_assert_eq!(file.is_blank(start + at as u64, length).unwrap(), was_blank);
            record(&file, start + at as u64, &marks);
            stretch::add_marks(&mut model[at..], &marks);
            if reopen {
                drop(file);
                file = DiscFile::open(memory.clone(), false).unwrap();
            }
            prop_assert!(*file.read(start, model.len()).unwrap() == model);
        }
    }

    #[test]
    fn a_mutated_header_or_map_gives_no_wrong_levels(seed: u64) {
        let (memory, mut random) = (recorded(), fastrand::Rng::with_seed(seed));
        for offset in [0, 16_384, 32_768, 106_496] {
            change(&memory, offset, |page| page[random.usize(..64)] ^= random.u8(..) * random.u8(..2));
        }
        if let Ok(file) = DiscFile::open(memory, false) {
            for place in PLACES {
                let levels = file.read(Place(place), 10_000).unwrap();
                let expected = random_bytes(place, 10_000);
                prop_assert!(levels.iter().zip(expected).all(|(&got, byte)| got == byte || got == 0));
            }
        }
    }
}

#[test]
fn header_and_map_survive_any_4_kib_and_are_mended_by_the_next_write() {
    let whole = recorded();
    for offset in (0..120_000).step_by(2051) {
        let memory = whole.copy();
        change(&memory, offset, |bytes| bytes.fill(0));
        let file = DiscFile::open(memory.clone(), false).unwrap();
        assert!(PLACES.iter().all(|&place| holds(&file, place)) && !file.is_cut_short());
        record(&file, Place(20_000), &[1]);
        file.flush().unwrap();
        let front = |memory: &Memory| {
            let mut bytes = pages(128 << 10);
            memory.read(0, &mut bytes).map(|()| bytes.to_vec()).unwrap()
        };
        assert!(front(&memory) == front(&whole));
    }
}

#[test]
fn a_power_cut_never_looks_like_a_file_cut_short() {
    let memory = recorded();
    for (_, crashed) in (0..20).flat_map(|seed| memory.crashes(seed).skip(3)) {
        let file = DiscFile::open(crashed.clone(), false).unwrap();
        assert!(!file.is_cut_short());
        assert!(
            file.is_blank(Place(9 * BAND_BYTES), BAND_BYTES as usize)
                .unwrap()
        );
        for place in PLACES {
            record(&file, Place(place), &random_bytes(place, 10_000));
        }
        file.flush().unwrap();
        let file = DiscFile::open(crashed, false).unwrap();
        assert!(PLACES.iter().all(|&place| holds(&file, place)));
    }
}

#[test]
fn a_file_cut_short_says_so_and_keeps_the_rest() {
    let memory = recorded();
    let length = memory.length().unwrap();
    let file = DiscFile::open(memory.cut_at(length - BAND_BYTES), false).unwrap();
    assert!(file.is_cut_short() && holds(&file, PLACES[0]) && holds(&file, PLACES[1]));
    assert!(matches!(
        file.read(Place(PLACES[2]), 1),
        Err(Error::CutShort)
    ));
    assert!(matches!(
        DiscFile::open(memory.cut_at(4096), false),
        Err(Error::CutShort)
    ));
}

#[test]
fn foreign_and_newer_files_are_named() {
    assert!(matches!(
        DiscFile::open(Memory::default(), false),
        Err(Error::Foreign)
    ));
    let memory = recorded();
    for offset in [0, 16_384] {
        change(&memory, offset, |page| page[16] = 2);
    }
    assert!(matches!(
        DiscFile::open(memory, false),
        Err(Error::NewerVersion(2))
    ));
}

#[test]
fn a_refused_write_stays_readable_and_goes_through_later() {
    let memory = Memory::default();
    let file = DiscFile::create(memory.clone(), Kind::BdR).unwrap();
    memory.set_full(true);
    record(&file, Place(7), &random_bytes(7, 10_000));
    assert!(file.flush().is_err() && file.check().is_err() && holds(&file, 7));
    memory.set_full(false);
    file.check().unwrap();
    assert!(holds(&DiscFile::open(memory, false).unwrap(), 7));
}

#[test]
fn the_last_mark_is_found_across_blank_bands() {
    let file = DiscFile::open(recorded(), false).unwrap();
    let track = Kind::CdR.medium().track();
    let unit_of = |place: u64| track.first + (place / 7203) as u32;
    assert_eq!(
        file.last_marked(track).unwrap(),
        Some(unit_of(PLACES[0] + 9999))
    );
    let inner = Units::between(track.first, unit_of(PLACES[2]));
    assert_eq!(file.last_marked(inner).unwrap(), Some(unit_of(10_006)));
    assert_eq!(
        file.last_marked(Units::new(track.first + 2, 5000)).unwrap(),
        None
    );
    assert_eq!(file.touched(track).len(), 3);
}

#[test]
fn a_reader_sees_what_a_live_writer_adds() {
    let memory = recorded();
    let reader = DiscFile::open(memory.clone(), true).unwrap();
    let writer = DiscFile::open(memory, false).unwrap();
    record(
        &writer,
        Place(9 * BAND_BYTES),
        &random_bytes(9 * BAND_BYTES, 10_000),
    );
    writer.flush().unwrap();
    assert!(holds(&reader, 9 * BAND_BYTES));
}
