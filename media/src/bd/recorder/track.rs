//! Clusters to and from the disc file.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::bd::codec::{self, CLUSTER_BYTES, Joint, Label, RUB_BYTES, Reading, State};
use crate::bd::zones::{psn_of, unit_of};
use crate::defect_list::surface::{completes, unless_cut};
use crate::disc_file::{DiscFile, Stretch};
use crate::pipeline::{self, Batch, Pipeline};
use crate::reader::{Decode, Reader};
use crate::{Result, Unit, Units};

const BATCH_CLUSTERS: usize = 16;

pub(super) struct Decoder;

impl Decode for Decoder {
    type Decoded = Reading;
    const BATCH: u32 = BATCH_CLUSTERS as u32;

    fn decode(&self, units: Units, levels: &[u8]) -> Vec<Reading> {
        let rubs = units.iter().zip(levels.chunks(RUB_BYTES));
        (rubs.map(|(unit, rub)| codec::read(psn_of(unit), rub))).collect()
    }
}

/// Consecutive clusters that wait to be encoded together.
struct Gathered {
    labels: Vec<Label>,
    user: Batch,
}

impl Gathered {
    fn units(&self) -> Units {
        Units::new(unit_of(self.labels[0].psn), self.labels.len() as u32)
    }
}

pub(super) struct Track {
    pub file: Arc<DiscFile>,
    pub reader: Reader<Decoder>,
    pipeline: Pipeline<Joint>,
    gathered: Mutex<Option<Gathered>>,
}

impl Track {
    pub(super) fn new(file: Arc<DiscFile>) -> Self {
        Self {
            reader: Reader::new(file.clone(), Decoder),
            pipeline: Pipeline::new(file.clone(), Joint::default()),
            gathered: Mutex::new(None),
            file,
        }
    }

    /// Records a cluster. It can be read only after the next [`submit`](Self::submit).
    pub(super) fn record(&self, label: Label, user: &[u8]) {
        if self.gathered().end() != unit_of(label.psn) {
            self.submit();
        }
        let mut guard = self.gathered.lock();
        let gathered = guard.get_or_insert_with(|| Gathered {
            labels: Vec::with_capacity(BATCH_CLUSTERS),
            user: pipeline::batch(BATCH_CLUSTERS * CLUSTER_BYTES),
        });
        gathered.labels.push(label);
        gathered.user.extend_from_slice(user);
        if gathered.labels.len() == BATCH_CLUSTERS {
            drop(guard);
            self.submit();
        }
    }

    /// The clusters that wait for [`submit`](Self::submit).
    pub(super) fn gathered(&self) -> Units {
        (self.gathered.lock().as_ref()).map_or_else(Units::default, Gathered::units)
    }

    pub(super) fn submit(&self) {
        let Some(gathered) = self.gathered.lock().take() else {
            return;
        };
        let units = gathered.units();
        let place = self.file.place(units.first);
        let encode = move || {
            let mut rubs = Stretch::reused(place, gathered.labels.len() * RUB_BYTES);
            let balance = codec::encode(&gathered.labels, &gathered.user, &mut rubs);
            (balance, rubs)
        };
        self.pipeline
            .submit(units, encode, |joint, (balance, mut rubs), file| {
                joint.join(&balance, &mut rubs);
                file.record(rubs);
            });
    }

    /// What is recorded after this reaches the host only once all before it is durable.
    pub(super) fn barrier(&self) {
        self.submit();
        self.pipeline.then(|_, file| file.barrier());
    }

    /// Records clusters with bits that depend on them alone, over whatever an interrupted try at
    /// the same left. Records nothing, and says so, if other marks are in the way.
    pub(super) fn record_over<'a>(
        &self,
        clusters: impl Iterator<Item = (Unit, &'a Vec<u8>)>,
    ) -> Result<bool> {
        self.pipeline.drain();
        let (mut joint, mut stretches) = (Joint::default(), Vec::new());
        for (unit, user) in clusters {
            let mut rub = Stretch::reused(self.file.place(unit), RUB_BYTES);
            let balance = codec::encode(&[Label::new(psn_of(unit))], user, &mut rub);
            joint.join(&balance, &mut rub);
            if !completes(&self.file, &rub)? {
                return Ok(false);
            }
            stretches.push(rub);
        }
        stretches.into_iter().for_each(|rub| self.file.record(rub));
        Ok(true)
    }

    /// A cluster's label, or what lies there instead. What the file has lost counts as blank.
    pub(super) fn label(&self, unit: Unit) -> Result<Result<Label, State>> {
        let rub = unless_cut(self.file.read_units(Units::new(unit, 1)))?;
        Ok(rub.map_or(Err(State::Blank), |rub| {
            codec::read_label(psn_of(unit), &rub)
        }))
    }

    /// A cluster's user data, if all of it can be read.
    pub(super) fn whole_cluster(&self, unit: Unit) -> Result<Option<Vec<u8>>> {
        let readings = unless_cut(self.reader.decode(Units::new(unit, 1)))?;
        let is_whole = |reading: &Reading| matches!(reading.state, State::Clean | State::Corrected);
        Ok((readings.into_iter().flatten().find(is_whole)).map(|reading| reading.user))
    }
}
