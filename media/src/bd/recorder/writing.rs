//! Appending, overwriting, committing and closing.

use parking_lot::{MutexGuard, RwLockWriteGuard};

use super::state::{Contents, State};
use super::{BdRecorder, management};
use crate::bd::codec::CLUSTER_BYTES;
use crate::bd::zones::CLUSTER_SECTORS;
use crate::defect_list::UnitSet;
use crate::defect_list::journal::Stamper;
use crate::{Error, Extent, Lsn, Recording, Result, SECTOR_BYTES, Unit, Units};

/// Clusters that gather writes in memory at once.
const MOST_OPEN_CLUSTERS: usize = 64;

/// The one write under way. When it ends, only what the track gathers is not yet readable.
pub(super) struct Writing<'a> {
    disc: &'a BdRecorder,
    _turn: MutexGuard<'a, ()>,
}

impl Drop for Writing<'_> {
    fn drop(&mut self) {
        self.disc.state.write().gathered = UnitSet::from_iter([self.disc.track.gathered()]);
    }
}

impl<'a> Writing<'a> {
    pub(super) fn new(disc: &'a BdRecorder) -> Self {
        let _turn = disc.turn.lock();
        Self { disc, _turn }
    }

    /// Records a TDMS update, if the TDMAs have room: the tags tell the same, only more slowly.
    pub(super) fn checkpoint(&self, inconsistent: bool) {
        let BdRecorder {
            track, plan, state, ..
        } = self.disc;
        let mut tdma = state.read().tdma;
        if tdma.update(track, plan, &state.read().ledger, inconsistent) {
            let state = &mut *state.write();
            state.tdma = tdma;
            state.stamper = Stamper::default();
            state.checkpoint_serial = state.ledger.serial;
            state.checkpoint_srrs = state.ledger.srrs.len();
            state.is_checkpointed = !inconsistent;
        }
        track.submit();
    }

    /// Before a mount's first write, lists what a crash left and sets the inconsistency flag.
    fn begin(&self) {
        let (plan, mut state) = (&self.disc.plan, self.disc.state.write());
        if !std::mem::replace(&mut state.begun, true) {
            // Opening never trusts the flag, so it is not worth the later part of the TDMAs.
            let flags = !plan.spares.is_empty() && state.tdma.used < plan.tdma_clusters() / 8;
            let recovers = !std::mem::take(&mut state.is_checkpointed);
            drop(state);
            if flags || recovers {
                self.checkpoint(true);
            }
        }
    }

    /// Records the open cluster of `home`.
    fn flush(&self, home: Unit, ends_commit: bool) {
        let mut state = self.disc.state.write();
        if let Some((claim, contents)) = state.open.remove(&home) {
            let masks = (contents.padding_sectors, contents.lost_sectors);
            let label = state.seal(&self.disc.plan, claim, masks, ends_commit);
            drop(state);
            self.disc.track.record(label, &contents.user);
        }
    }

    /// Records the open clusters in the order of their places, but for the one written last.
    fn flush_earlier(&self) {
        let state = self.disc.state.read();
        let mut claims: Vec<_> = state.open.values().map(|&(claim, _)| claim).collect();
        claims.retain(|claim| Some(claim.home) != state.last);
        claims.sort_by_key(|claim| claim.place);
        drop(state);
        claims
            .into_iter()
            .for_each(|claim| self.flush(claim.home, false));
    }

    pub(super) fn next_writable(&self) -> Result<Lsn> {
        let (plan, mut state) = (&self.disc.plan, self.disc.state.write());
        match state.tail(plan) {
            Some(_) => Ok(state.ledger.next),
            None => Ok(state.seek(plan, &self.disc.track.file)?.0),
        }
    }

    pub(super) fn append(&self, sectors: &[u8]) -> Result<Extent> {
        let mut taken = Extent::new(self.next_writable()?, 0);
        self.begin();
        while let rest @ [_, ..] = &sectors[taken.count as usize * SECTOR_BYTES..] {
            match self.append_cluster(taken.end(), rest) {
                Ok(0) => break,
                Ok(count) => taken.count += count,
                Err(_) if taken.count > 0 => break,
                Err(error) => return Err(error),
            }
        }
        Ok(taken)
    }

    /// Appends as much as goes in one cluster, if that is at `lsn`.
    fn append_cluster(&self, lsn: Lsn, sectors: &[u8]) -> Result<u32> {
        let (plan, track) = (&self.disc.plan, &self.disc.track);
        let room = (CLUSTER_SECTORS - lsn.0 % CLUSTER_SECTORS) as usize * SECTOR_BYTES;
        let piece = &sectors[..room.min(sectors.len())];
        let count = (piece.len() / SECTOR_BYTES) as u32;
        let mut state = self.disc.state.write();
        let home = match state.tail(plan) {
            Some(home) => home,
            None if state.seek(plan, &track.file)?.0 != lsn => return Ok(0),
            None => {
                // The cluster before was held back in case it would end the commit.
                let before = lsn
                    .0
                    .checked_sub(1)
                    .and_then(|before| plan.home(Lsn(before)));
                drop(state);
                before.inspect(|&before| self.flush(before, false));
                state = self.disc.state.write();
                let (_, claim) = state.claim_next(plan, &track.file, None)?;
                let goes_on = |(next, _, _)| next == lsn + CLUSTER_SECTORS;
                if sectors.len() > CLUSTER_BYTES && state.seek(plan, &track.file).is_ok_and(goes_on)
                {
                    let label = state.seal(plan, claim, (0, 0), false);
                    drop(state);
                    track.record(label, piece);
                    return Ok(count);
                }
                state.open.insert(claim.home, (claim, Contents::blank()));
                claim.home
            }
        };
        state.ledger.next = lsn + count;
        self.write_open(state, home, lsn, piece);
        Ok(count)
    }

    fn write_open(
        &self,
        mut state: RwLockWriteGuard<State>,
        home: Unit,
        first: Lsn,
        sectors: &[u8],
    ) {
        if let Some((_, contents)) = state.open.get_mut(&home) {
            contents.write(first, sectors);
        }
        state.last = Some(home);
        if state.open.len() > MOST_OPEN_CLUSTERS {
            drop(state);
            self.flush_earlier();
        }
    }

    pub(super) fn overwrite(&self, first: Lsn, mut sectors: &[u8]) -> Result<()> {
        let (plan, file) = (&self.disc.plan, &self.disc.track.file);
        let extent = Extent::new(first, (sectors.len() / SECTOR_BYTES) as u32);
        self.check_overwrites()?;
        if extent.end() > plan.end() {
            return Err(Error::Invalid(format!(
                "the disc has no sector {}",
                plan.end().max(first)
            )));
        }
        self.begin();
        let mut lsn = first;
        for home in plan.homes(extent).flat_map(Units::iter) {
            let start = Lsn(lsn.0 - lsn.0 % CLUSTER_SECTORS);
            let end = extent.end().min(start + CLUSTER_SECTORS);
            let piece;
            (piece, sectors) = sectors.split_at((end - lsn) as usize * SECTOR_BYTES);
            let contents = match piece.len() {
                _ if self.disc.state.read().open.contains_key(&home) => None,
                CLUSTER_BYTES => Some(Contents::blank()),
                _ => Some(self.disc.contents(home)?),
            };
            let mut state = self.disc.state.write();
            if let Some(contents) = contents {
                let claim = state.claim_for(plan, file, start, home)?;
                state.open.insert(home, (claim, contents));
            }
            // Appending must not go on over what is written here.
            if state.tail(plan) == Some(home) && end > state.ledger.next {
                state.ledger.next = state.ledger.next_cluster();
            }
            self.write_open(state, home, lsn, piece);
            lsn = end;
        }
        Ok(())
    }

    fn check_overwrites(&self) -> Result<()> {
        match self.disc.plan.recording {
            Recording::AtOnce => Err(Error::Invalid(
                "a disc that is recorded at once has no logical overwrite".into(),
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn reserve(&self, sectors: u32) -> Result<Extent> {
        let plan = &self.disc.plan;
        self.check_overwrites()?;
        self.disc.state.read().check_entries(plan)?;
        let first = self.disc.state.read().ledger.next_cluster();
        let end = first
            + sectors
                .div_ceil(CLUSTER_SECTORS)
                .saturating_mul(CLUSTER_SECTORS);
        // The commit needs a cluster too.
        if end >= plan.end() {
            return Err(Error::Full("disc"));
        }
        self.begin();
        let mut state = self.disc.state.write();
        state.ledger.open_srr(plan, first);
        state.ledger.open_srr(plan, end);
        state.ledger.next = end;
        state.dirty = true;
        Ok(Extent::between(first, end))
    }

    pub(super) fn commit(&self) -> Result<()> {
        let (plan, track) = (&self.disc.plan, &self.disc.track);
        let mut state = self.disc.state.write();
        if !state.dirty {
            return Ok(());
        }
        let last = match state.last.filter(|home| state.open.contains_key(home)) {
            Some(home) => home,
            None => {
                let (_, claim) = state.claim_next(plan, &track.file, None)?;
                state.open.insert(claim.home, (claim, Contents::blank()));
                *state.last.insert(claim.home)
            }
        };
        drop(state);
        self.flush_earlier();
        let committed = self.disc.state.read().stamper.stamped() + 1;
        track.barrier();
        self.flush(last, true);
        // So that any cluster of the next epoch proves this commit.
        track.barrier();

        let mut state = self.disc.state.write();
        (state.dirty, state.last) = (false, None);
        if state.wants_checkpoint(plan, committed) && plan.recording != Recording::AtOnce {
            drop(state);
            self.checkpoint(true);
        }
        Ok(())
    }

    pub(super) fn eject(&self) -> Result<()> {
        self.commit()?;
        if std::mem::take(&mut self.disc.state.write().begun) {
            self.checkpoint(false);
        }
        Ok(())
    }

    /// Closes the SRRs before the next cluster, which starts a new session.
    pub(super) fn close_session(&self) -> Result<()> {
        let plan = &self.disc.plan;
        if plan.recording != Recording::Sequential {
            return Err(Error::Invalid(
                "only a BD-R in sequential mode has sessions; finalize the whole disc".into(),
            ));
        }
        self.commit()?;
        let mut state = self.disc.state.write();
        if let Some(area) = state.room(plan).nearly_full {
            return Err(Error::Full(area));
        }
        let (start, ..) = state.seek(plan, &self.disc.track.file)?;
        let ledger = &mut state.ledger;
        if !ledger
            .srrs
            .get(&start)
            .is_some_and(|srr| srr.starts_session)
        {
            ledger.close_srrs(Extent::between(Lsn(0), start));
            ledger.open_srr(plan, start);
            ledger
                .srrs
                .entry(start)
                .and_modify(|srr| srr.starts_session = true);
            ledger.next = start;
            state.is_checkpointed = false;
        }
        drop(state);
        self.settle();
        Ok(())
    }

    pub(super) fn close_disc(&self) -> Result<()> {
        let BdRecorder {
            track, plan, state, ..
        } = self.disc;
        self.commit()?;
        {
            let state = &mut *state.write();
            state.is_checkpointed &= !state.ledger.srr_entries(plan).any(|srr| srr.open);
            state.ledger.close_srrs(Extent::between(Lsn(0), plan.end()));
        }
        self.settle();
        let reading = state.read();
        // Without room for an update, the DMAs are newer than any TDMS.
        let count = (reading.tdma.update_count).saturating_add((!reading.is_checkpointed).into());
        management::close_disc(track, plan, &reading.ledger, count)?;
        drop(reading);
        track.submit();
        state.write().finalized = true;
        Ok(())
    }

    /// Brings the TDMAs up to date, and ends the mount's recording.
    fn settle(&self) {
        let mut state = self.disc.state.write();
        state.begun = false;
        if !state.is_checkpointed {
            drop(state);
            self.checkpoint(false);
        }
    }
}
