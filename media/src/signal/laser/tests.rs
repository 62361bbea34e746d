use super::*;
use crate::signal::groove::RecordingCode;

/// The runs of samples at one power, with the spaces before and after left out.
fn shape(laser: &Laser, mark: Mark) -> Vec<(Range<i32>, f32)> {
    let runs = [(1, 8), (0, mark.before), (1, mark.length), (0, mark.after)];
    let mut bits: Vec<u8> = runs
        .iter()
        .flat_map(|&(b, n)| vec![b; n as usize])
        .collect();
    bits.resize(64, 1);
    let levels: Vec<_> = (bits.chunks(8))
        .map(|bits| bits.iter().fold(0, |byte, bit| byte << 1 | bit))
        .collect();
    let power = laser.power(&Piece::alone(&levels));
    let edge = (8 + mark.before) * laser.steps;
    let own = &power[edge as usize + 5..][..((mark.length + 1) * laser.steps) as usize];
    let mut start = 5;
    let mut pulses = Vec::new();
    for run in own.chunk_by(|a, b| a == b) {
        pulses.push((start..start + run.len() as i32, run[0] * FULL_SCALE_MW));
        start += run.len() as i32;
    }
    pulses.retain(|pulse| pulse.1 != laser.space_power);
    pulses
}

fn mark(before: i32, length: i32, after: i32) -> Mark {
    Mark {
        before,
        length,
        after,
    }
}

#[test]
fn dvd_pulses_have_the_recommended_timings() {
    let laser = dvd::laser(dvd::code(Kind::DvdR395));
    // 1.25T and 1.20T up to 3T, then 0.65T up to each later bit's end.
    assert_eq!(shape(&laser, mark(3, 3, 3)), [(35..60, 9.0)]);
    let five = [(36..60, 9.0), (67..80, 9.0), (87..100, 9.0)];
    assert_eq!(shape(&laser, mark(3, 5, 3)), five);
    assert_eq!(shape(&laser, mark(4, 14, 4)).len(), 12);
}

#[test]
fn dvd_pulses_follow_the_write_strategy_code() {
    let code = RecordingCode::parse([2, 0x01, 0x06, 0x1F, 0x31, 0b0110_0000, 0b0000_1100]);
    let laser = dvd::laser(code);
    assert_eq!(shape(&laser, mark(3, 3, 3)), [(41..59, 6.0)]);
    assert_eq!(shape(&laser, mark(6, 3, 3)), [(40..60, 6.0)]);
    let four = [(24..60, 6.0), (74..80, 6.0)];
    assert_eq!(shape(&laser, mark(6, 4, 3)), four);
}

#[test]
fn bd_strategies_have_their_number_of_write_pulses() {
    for length in 2..=9 {
        let count = |strategy| {
            let pulses = shape(&bd::laser(strategy), mark(2, length, 2));
            assert_eq!(pulses.last().unwrap().1, 0.1, "cooling ends a mark");
            pulses.iter().filter(|pulse| pulse.1 == 5.5).count() as i32
        };
        assert_eq!(count(Strategy::NMinus1), length - 1);
        assert_eq!(count(Strategy::ExtendedNMinus1), length - 1);
        assert_eq!(count(Strategy::NOver2), length / 2);
        assert_eq!(count(Strategy::Castle), 1 + i32::from(length > 3));
        assert_eq!(count(Strategy::ExtendedCastle), 1 + i32::from(length > 3));
    }
}

#[test]
fn only_extended_strategies_heed_the_space_after_a_mark() {
    for strategy in Strategy::on(Medium::Bd) {
        let laser = bd::laser(strategy);
        for length in 2..=6 {
            let usual = shape(&laser, mark(5, length, 5));
            assert_ne!(shape(&laser, mark(2, length, 5)), usual);
            let heeds = shape(&laser, mark(5, length, 2)) != usual;
            assert_eq!(heeds, strategy.name().starts_with("extended"));
        }
    }
}

#[test]
fn a_strategy_is_for_its_own_medium() {
    let write = |kind, name: &str| write(kind, Some(name.parse()?), std::iter::empty()).map(drop);
    assert!(write(Kind::BdR, "N/2").is_ok());
    assert!(write(Kind::BdR, "zigzag").is_err());
    assert!(write(Kind::Hdsd, "plain").is_err());
    let refusal = write(Kind::DvdR, "castle").unwrap_err().to_string();
    assert!(refusal.ends_with("choose from basic"), "{refusal}");
}
