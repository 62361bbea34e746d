//! The list against a plain map, and one body of tests for every recorder with logical overwrite.

mod recorders;
pub(crate) mod rig;

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::*;

use super::{DefectList, Run, UnitSet};
use crate::testing::proptest_config;
use crate::{Lsn, Unit, Units};

proptest! {
    #![proptest_config(proptest_config(200))]

    #[test]
    fn the_list_is_a_map_in_the_fewest_runs(runs in vec((0..60u32, 0..3i32, 0..12u32), 0..30)) {
        let (mut list, mut map) = (DefectList::default(), BTreeMap::new());
        for (first, shift, count) in runs {
            let run = Run { count, ..Run::single(Lsn(first), Unit(first as i32 + 100 * shift)) };
            list.set(run);
            map.extend((0..count).map(|offset| (run.original + offset, run.replacement + offset)));
        }
        for lsn in (0..80).map(Lsn) {
            prop_assert_eq!(list.get(lsn), map.get(&lsn).copied());
        }
        let pairs: Vec<_> = map.into_iter().collect();
        let rows = pairs.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b);
        prop_assert_eq!(list.entries(), rows.map(|row| row.len().min(2)).sum::<usize>());
        for (lsn, unit) in pairs {
            prop_assert_eq!(list.original_at(unit), Some(lsn));
        }
    }

    #[test]
    fn a_set_splits_any_area_into_members_and_gaps(
        runs in vec((-30..30i32, 0..9u32), 0..8),
        area in (-40..40i32, 0..60u32),
    ) {
        let units = |(first, count)| Units::new(Unit(first), count);
        let set: UnitSet = runs.iter().copied().map(units).collect();
        let is_member = |&unit: &Unit| runs.iter().any(|&run| units(run).contains(unit));
        let (members, others): (Vec<_>, Vec<_>) = units(area).iter().partition(is_member);
        prop_assert!(set.within(units(area)).flat_map(Units::iter).eq(members));
        prop_assert!(set.gaps(units(area)).flat_map(Units::iter).eq(others));
    }
}
