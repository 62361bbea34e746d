//! Structures that are encoded correctly and say anything at all.

use burnfs_media::Lsn;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::*;
use crate::udf::{BLOCK, Fields, tag, text};

/// Which descriptor to change, where, and to what.
type Mutation = (prop::sample::Index, prop::sample::Index, u32, usize);

fn mutations() -> impl Strategy<Value = Vec<Mutation>> {
    let edges = [
        u32::MAX,
        1 << 31,
        3 << 30 | 2048,
        (1 << 30) - 2048,
        2048,
        0x2E2E,
        0x2F2F,
    ];
    let value = prop_oneof![0..40u32, any::<u32>(), prop::sample::select(edges.to_vec())];
    let width = prop::sample::select(vec![1, 2, 4]);
    prop::collection::vec(
        (
            any::<prop::sample::Index>(),
            any::<prop::sample::Index>(),
            value,
            width,
        ),
        1..12,
    )
}

/// The bytes of each descriptor in `image`, those inside others first.
fn descriptors(image: &[u8]) -> Vec<std::ops::Range<usize>> {
    let found = (0..image.len())
        .step_by(4)
        .rev()
        .filter(|&at| tag::id(&image[at..]).is_some());
    found
        .map(|at| at..at + 16 + usize::from(image.u16_at(at + 10)))
        .collect()
}

/// Changes `image`, seals every descriptor again, and returns it.
fn mutate(image: &[u8], descriptors: &[std::ops::Range<usize>], mutations: &[Mutation]) -> Vec<u8> {
    let mut mutated = image.to_vec();
    for (which, place, value, width) in mutations {
        // Most of what is parsed lies in the first bytes.
        let descriptor = which.get(descriptors);
        let at =
            16 + place.index((descriptor.len() - 16).min(if value % 2 == 0 { 420 } else { BLOCK }));
        mutated.put(
            descriptor.start + at / width * width,
            &value.to_le_bytes()[..*width],
        );
    }
    for range in descriptors {
        tag::seal(
            &mut mutated[range.clone()],
            image.u16_at(range.start),
            image.u32_at(range.start + 12),
        );
    }
    mutated
}

/// Makes every kind of call. Any may fail; none may panic, hang or give out a bad name.
fn exercise(memory: &Memory) -> bool {
    let Ok(volume) = Volume::open(disc(memory), When::Newest) else {
        return false;
    };
    let (mut directories, mut visits) = (vec![Ino::ROOT], 0);
    while let Some(directory) = directories.pop() {
        for entry in volume
            .read_directory(directory, 0, usize::MAX)
            .unwrap_or_default()
        {
            visits += 1;
            assert!(text::is_name(entry.name.as_bytes()) && visits < 1000);
            let Ok(file) = volume.lookup(directory, &entry.name) else {
                continue;
            };
            let _ = (
                volume.read(file.ino, 1, &mut [0; 9000]),
                volume.read_link(file.ino),
            );
            let _ = (
                volume.seek_data(file.ino, 3000),
                volume.units_holding(file.ino),
            );
            let _ = volume.set_xattr(file.ino, name("user.new"), &[1; 900], SetXattr::Any);
            let _ = (
                volume.write(file.ino, 2000, &[1; 100]),
                volume.truncate(file.ino, 300_001),
            );
            let _ = volume.try_make(&format!("new {visits}"), NewFile::Fifo);
            if file.kind == FileType::Directory {
                directories.push(file.ino);
            } else if visits % 3 == 0 {
                let _ = volume.rename(
                    (directory, &entry.name),
                    (Ino::ROOT, name("fifo")),
                    Rename::Replace,
                );
            }
        }
    }
    let _ = (
        volume.commit(),
        volume.space(),
        volume.versions(Path::new("folder/1")),
    );
    let _ = volume.export(
        &tempfile::tempfile().unwrap(),
        Include::Everything,
        &mut |_, _| {},
    );
    let _ = verify(disc(memory), &mut |_| {}, &mut |_, _| {});
    true
}

/// `record` makes a disc of the image before and after a mutation.
fn survives_mutation(kind: Kind, record: impl Fn(&Memory, &[u8], &[u8]) -> Memory) {
    let (memory, volume) = format_limited(kind, Some(6 << 20));
    volume.fill();
    volume.commit().unwrap();
    let (image, _) =
        image(|file| export_sectors(disc(&memory), When::Newest, file, &mut |_, _| {}));
    let (descriptors, opened) = (descriptors(&image), std::cell::Cell::new(0));
    let config = Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let cases = if std::env::var_os("PROPTEST_CASES").is_some() {
        config.cases
    } else {
        40
    };
    let case = |mutations: Vec<Mutation>| {
        let mutated = mutate(&image, &descriptors, &mutations);
        opened.set(opened.get() + u32::from(exercise(&record(&memory, &image, &mutated))));
        Ok(())
    };
    TestRunner::new(Config { cases, ..config })
        .run(&mutations(), case)
        .unwrap();
    assert!(opened.get() > cases / 2);
}

#[test]
fn a_vat_volume_survives_mutation() {
    survives_mutation(Kind::CdR, |_, _, mutated| {
        record(mutated, Recording::Sequential)
    });
}

#[test]
fn a_pseudo_overwrite_volume_survives_mutation() {
    survives_mutation(Kind::BdR, |memory, image, mutated| {
        let copy = memory.copy();
        let disc = disc(&copy);
        for (sector, (old, new)) in (0..).zip(image.chunks(BLOCK).zip(mutated.chunks(BLOCK))) {
            if old != new {
                disc.overwrite(Lsn(sector), new).unwrap();
            }
        }
        disc.commit().and_then(|()| disc.sync()).unwrap();
        copy
    });
}

#[test]
fn a_directory_inside_itself_is_refused() {
    let (_, volume) = format(Kind::CdR);
    volume.make("outer", NewFile::Directory);
    volume.make("outer/inner", NewFile::Directory);
    let (mut image, _) = image(|file| volume.export(file, Include::Everything, &mut |_, _| {}));
    let fid_of = |name: &[u8]| image.windows(5).position(|bytes| bytes == name).unwrap() - 39;
    let (outer, inner) = (fid_of(b"outer"), fid_of(b"inner"));
    image.copy_within(outer + 20..outer + 30, inner + 20);
    let location = image.u32_at(inner + 12);
    tag::seal(
        &mut image[inner..inner + 44],
        tag::FILE_IDENTIFIER,
        location,
    );
    let entry = inner / BLOCK * BLOCK..inner + 44;
    tag::seal(&mut image[entry], tag::EXTENDED_FILE_ENTRY, location);
    let verified = verified(&record(&image, Recording::AtOnce));
    assert_eq!(verified.lost_files[0].path, Path::new("outer/inner"));
}
