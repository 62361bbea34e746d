//! The host refuses writes for a while.

use burnfs_tests::random_bytes;

use crate::memory::Memory;
use crate::{Blank, files, format, on_every_recorder, open, put};

on_every_recorder!(the_disc_goes_on_once_there_is_room);

fn the_disc_goes_on_once_there_is_room(blank: Blank) {
    let memory = Memory::default();
    let volume = format(memory.clone(), blank);
    put(&volume, "first", &random_bytes(1, 100_000)).unwrap();
    volume.commit().unwrap();
    let acknowledged = files(&volume);

    memory.set_full(true);
    put(&volume, "second", &random_bytes(2, 100_000)).unwrap();
    assert!(volume.commit().is_err() && volume.commit().is_err() && volume.eject().is_err());
    assert!(put(&volume, "third", &random_bytes(3, 100_000)).is_err());
    assert!(files(&volume)["second"] == random_bytes(2, 100_000));
    assert!(files(&open(memory.copy()).unwrap()) == acknowledged);

    memory.set_full(false);
    put(&volume, "third", &random_bytes(3, 100_000)).unwrap();
    volume.eject().unwrap();
    let reopened = files(&open(memory.copy()).unwrap());
    assert!(reopened.len() == 3 && reopened == files(&volume));
}
