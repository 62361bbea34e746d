//! The physical cluster: 496 rows of 155 bytes, each of which becomes a recording frame.

use super::sliced::{Buffer, LANES, lane_of};

/// Rows in a physical cluster, and recording frames in a RUB.
pub(super) const FRAMES: usize = 496;
/// Rows in an address unit.
pub(super) const UNIT_FRAMES: usize = 31;
/// Address units in a cluster.
pub(super) const ADDRESS_UNITS: usize = FRAMES / UNIT_FRAMES;
pub(super) const ROW_BYTES: usize = LDC_COLUMNS + BIS_COLUMNS;
pub(super) const LDC_COLUMNS: usize = 152;
pub(super) const BIS_COLUMNS: usize = 3;
/// LDC bytes between two pickets.
pub(super) const SEGMENT_BYTES: usize = 38;

pub(super) type Row = [u8; ROW_BYTES];

/// Where BIS column `column` lies in a row.
pub(super) const fn bis_place(column: usize) -> usize {
    SEGMENT_BYTES + (SEGMENT_BYTES + 1) * column
}

/// A physical cluster, kept by columns with a lane for each row: those of LDC, then those of BIS.
pub(super) struct Cluster(Buffer);

impl Default for Cluster {
    fn default() -> Self {
        Self(Buffer::new(ROW_BYTES * LANES))
    }
}

impl Cluster {
    /// The column at `place` of every row.
    #[inline(always)]
    pub(super) fn column(&self, place: usize) -> &[u8; LANES] {
        &self.0.as_chunks().0[stored_at(place)]
    }

    #[inline(always)]
    pub(super) fn column_mut(&mut self, place: usize) -> &mut [u8; LANES] {
        &mut self.0.as_chunks_mut().0[stored_at(place)]
    }

    pub(super) fn ldc(&self) -> &[u8] {
        &self.0[..LDC_COLUMNS * LANES]
    }

    pub(super) fn ldc_mut(&mut self) -> &mut [u8] {
        &mut self.0[..LDC_COLUMNS * LANES]
    }

    pub(super) fn bis(&self) -> &[u8] {
        &self.0[LDC_COLUMNS * LANES..]
    }

    pub(super) fn bis_mut(&mut self) -> &mut [u8] {
        &mut self.0[LDC_COLUMNS * LANES..]
    }

    /// The rows in the order of recording.
    pub(super) fn rows(&self) -> Vec<Row> {
        let row = |frame| std::array::from_fn(|place| self.column(place)[lane_of(frame)]);
        (0..FRAMES).map(row).collect()
    }

    #[cfg(test)]
    pub(super) fn from_rows(rows: &[Row]) -> Self {
        let mut cluster = Self::default();
        for (frame, row) in rows.iter().enumerate() {
            for (place, &byte) in row.iter().enumerate() {
                cluster.column_mut(place)[lane_of(frame)] = byte;
            }
        }
        cluster
    }
}

#[inline(always)]
fn stored_at(place: usize) -> usize {
    let pickets_before = place / (SEGMENT_BYTES + 1);
    if place == bis_place(pickets_before) {
        LDC_COLUMNS + pickets_before
    } else {
        place - pickets_before
    }
}
