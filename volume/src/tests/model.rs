//! Random changes against plain models, at sizes where lists and directories spill.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;

on_all_media!(
    a_file_matches_an_array_of_bytes,
    a_directory_matches_a_set_of_names
);

/// Commits, and checks that no more was recorded than had been kept back.
fn commit_within_reservation(volume: &Volume) {
    let before = volume.space();
    volume.commit().unwrap();
    let after = volume.space();
    let small_commit = 256 * 2048;
    assert!(
        after.free + small_commit >= before.free,
        "{before:?} {after:?}"
    );
}

fn a_file_matches_an_array_of_bytes(kind: Kind) {
    let (memory, mut volume) = format(kind);
    let (mut random, file) = (Rng::with_seed(1), volume.make("file", NewFile::File));
    let mut model = Vec::new();
    for (round, reach) in [
        1500, 3000, 9000, 2_000_000, 2_000_000, 3_000_000, 3_000_000, 900,
    ]
    .into_iter()
    .enumerate()
    {
        if model.len() > reach || round == 5 {
            model.resize(random.usize(reach / 3..reach / 2), 0);
            volume.truncate(file, model.len() as u64).unwrap();
        }
        for _ in 0..if reach > 10_000 { 250 } else { 3 } {
            let offset = random.usize(..reach);
            let bytes = noise(
                random.u64(..),
                random.usize(1..(reach - offset).min(3000) + 1),
            );
            model.resize(model.len().max(offset + bytes.len()), 0);
            model[offset..offset + bytes.len()].copy_from_slice(&bytes);
            assert_eq!(
                volume.write(file, offset as u64, &bytes).unwrap(),
                bytes.len()
            );
        }
        // Attributes take room from the entry's own list.
        volume
            .set_xattr(file, name("user.a"), &noise(0, round * 190), SetXattr::Any)
            .unwrap();
        assert!(volume.bytes(file) == model, "round {round}");
        commit_within_reservation(&volume);
        if round % 3 != 0 {
            volume = reopen(&memory, volume);
            assert!(volume.bytes(file) == model, "round {round}");
        }
    }
    assert_sound(&memory);
}

fn a_directory_matches_a_set_of_names(kind: Kind) {
    let (memory, mut volume) = format(kind);
    let (mut random, folder) = (Rng::with_seed(2), volume.make("folder", NewFile::Directory));
    let (file, mut model) = (volume.put("file", b""), BTreeSet::new());
    for (round, size) in [5, 30, 3, 1500, 1000, 1600, 0, 20].into_iter().enumerate() {
        while model.len() < size {
            let new = noise(random.u64(..), random.usize(3..256));
            let new: Vec<u8> = new.iter().map(|byte| b'0' + byte % 81).collect();
            volume.link(file, folder, name(&new)).unwrap();
            model.insert(name(&new).to_owned());
        }
        while model.len() > size {
            volume.unlink(folder, &model.pop_first().unwrap()).unwrap();
        }
        commit_within_reservation(&volume);
        volume
            .set_xattr(
                folder,
                name("user.a"),
                &noise(0, 1000 - round * 100),
                SetXattr::Any,
            )
            .unwrap();
        volume = reopen(&memory, volume);
        let names = volume.list(folder).into_iter().map(|entry| entry.name);
        assert!(names.collect::<BTreeSet<_>>() == model, "round {round}");
    }
    assert_sound(&memory);
}
