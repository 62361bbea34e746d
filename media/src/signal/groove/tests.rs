use super::*;
use crate::bd::disc_information::Paa;
use crate::signal::tests::{conditions, edited, samples, waveform as of_samples};
use crate::{Fact, Unit, Value};

const ID: [u8; 16] = *b"0123456789abcdef";

fn frames(kind: Kind, signal: Waveform<'_>) -> Vec<GrooveFrame> {
    let reader = GrooveReader::new(kind, signal).unwrap();
    reader.collect::<Result<_>>().unwrap()
}

fn groove(kind: Kind, units: Units, conditions: Conditions) -> Waveform<'static> {
    waveform(kind, ID, units, conditions).unwrap()
}

fn text(facts: &[Fact]) -> String {
    let value = |fact: &Fact| match &fact.value {
        Value::Number(number) => number.to_string(),
        Value::Text(text) => text.clone(),
        Value::Table(_) => unreachable!(),
    };
    facts.iter().map(value).collect::<Vec<_>>().join(" ")
}

fn addresses(kind: Kind, signal: Waveform<'_>) -> Vec<String> {
    let frames = frames(kind, signal);
    frames.iter().map(|frame| text(&frame.address)).collect()
}

#[test]
fn addresses_come_back_through_noise_drift_and_editing() {
    let cases: [(Kind, i32, u32, &[&str]); 7] = [
        (Kind::DvdR395, 0, 1, &["0 003000 0 003000000000"]),
        (
            Kind::DvdR,
            -1,
            2,
            &["-1 FFD000 0 FFD000000000", "0 FFCFFF 0 FFCFFF000000"],
        ),
        (
            Kind::BdR,
            1,
            1,
            &["1 020004 000", "1 020005 000", "1 020006 000"],
        ),
        (Kind::CdR, 0, 1, &["0 00:02:00"]),
        (
            Kind::CdR,
            -152,
            3,
            &["-152 99:59:73", "-151 99:59:74", "-150 00:00:00"],
        ),
        (Kind::Hdsd, 0, 1, &["20 0"]),
        (Kind::Hdsd, 149_700, 400, &["20 108", "28 0", "28 1"]),
    ];
    for (kind, first, count, expected) in cases {
        let units = Units::new(Unit(first), count);
        let signal = |snr, drift| groove(kind, units, conditions(snr, 0.0, drift));
        assert_eq!(addresses(kind, signal(120.0, 0.0)), expected);
        assert_eq!(addresses(kind, signal(10.0, -0.05)), expected);
        assert_eq!(
            addresses(kind, edited(signal(15.0, 0.02), 0.7, true)),
            expected
        );
        assert_eq!(
            addresses(kind, edited(signal(15.0, 0.0), 1.3, kind == Kind::Hdsd)),
            expected
        );
    }
}

#[test]
fn the_makers_fields_come_back_through_noise() {
    let cases = [
        (
            Kind::DvdR123,
            "0 800 3840 80 00C29F 65580000 9 635 burnfs DVD-R blank",
        ),
        (Kind::BdR100, "BURNFS R3L 120 3 0 020000 21137E"),
        (Kind::CdR74, "4 97:24:01 74:43:00"),
        (Kind::Hdsd, "3031323334353637 405 500 500 1000 3000"),
    ];
    for (kind, expected) in cases {
        let signal = groove(kind, lead_in_units(kind), conditions(12.0, 0.0, 0.01));
        let frames = frames(kind, signal);
        assert!(
            frames.iter().all(|frame| !frame.address.is_empty()),
            "{kind}"
        );
        let fields: Vec<_> = frames.into_iter().flat_map(|frame| frame.fields).collect();
        assert_eq!(text(&fields), expected);
    }
}

#[test]
fn a_waveform_may_start_anywhere_and_noise_gives_no_wrong_address() {
    for (kind, count, fading) in [
        (Kind::DvdR, 6, -3),
        (Kind::BdR, 2, -17),
        (Kind::CdR, 40, -6),
    ] {
        let units = Units::new(Unit(5000), count);
        let truth = addresses(kind, groove(kind, units, Conditions::default()));
        let signal = groove(kind, units, conditions(10.0, 0.0, 0.0));
        let (rate, mut cut) = (signal.sample_rate(), samples(signal));
        cut.drain(..cut.len() / truth.len() * 2 / 3);
        assert_eq!(addresses(kind, of_samples(rate, cut)), truth[1..]);

        for snr in [fading, fading - 4] {
            for frame in frames(kind, groove(kind, units, conditions(snr as f32, 0.0, 0.0))) {
                let read = text(&frame.address);
                assert!(
                    truth.iter().any(|true_one| true_one.starts_with(&read)),
                    "{read}"
                );
            }
        }
    }
}

#[test]
fn pre_pits_read_in_the_odd_position_too() {
    let block = crate::dvd::pre_pit::data_block(Kind::DvdR395, Unit(7));
    let piece = pre_pit::block_samples(block, |sector| sector % 3 == 0);
    let signal = pre_pit::WOBBLE.follow(Kind::DvdR395, [piece].into_iter(), Conditions::default());
    assert_eq!(
        addresses(Kind::DvdR395, signal),
        ["7 003007 0 003007000000"]
    );
}

#[test]
fn words_and_frames_have_their_known_checks() {
    assert_eq!(adip::word(Paa(0x02_0000), 0), 0x020_0000_0094_CE0D);
    assert_eq!(adip::word(Paa(0x19_4E7E), 0), 0x194_E7E0_0037_AC90);
    assert_eq!(adip::word(Paa(0x01_B800), 0x444), 0x01B_8004_4452_8559);
    assert_eq!(atip::frame(0x00_0200), 0x200 << 14 | 0x00A9);
}

#[test]
fn there_is_no_groove_off_the_disc() {
    for &kind in Kind::ALL {
        for units in [Units::new(Unit(i32::MIN), 1), Units::new(Unit(0), u32::MAX)] {
            assert!(waveform(kind, ID, units, Conditions::default()).is_err());
        }
    }
}
