//! Known answers from outside.

use super::*;
use crate::Kind;
use crate::bd::disc_information::{DI_BYTES, DiscInformation};
use crate::bd::zones::Layer;
use crate::bd::{address_field, dc_control, modulation};
use crate::reed_solomon::ReedSolomon;
use crate::testing::vector;

#[test]
#[ignore = "needs the shared test vectors"]
fn clusters_match_bit_for_bit() {
    let mixed = Label {
        psn: Psn(0x0135_8C00),
        flags: std::array::from_fn(|unit| 0x10 + unit as u8),
        control: vector("bd/mixed.control").try_into().unwrap(),
    };
    let first = Label::new(Psn(0x10_0000));
    for (name, label) in [("zeros", first.clone()), ("aa", first), ("mixed", mixed)] {
        let [user, cluster, rub] =
            ["user", "cluster", "rub"].map(|stage| vector(&format!("bd/{name}.{stage}")));
        assert!(
            codec::dump(label.psn, &rub, "cluster").unwrap() == cluster,
            "{name}"
        );
        let reading = codec::read(label.psn, &rub);
        assert!(
            reading.state == State::Clean && reading.user == user,
            "{name}"
        );
        assert_eq!(reading.label.as_ref(), Some(&label));

        let mut by_the_rule = vec![0; RUB_BYTES];
        dc_control::modulate(cluster.as_chunks().0, &mut by_the_rule);
        assert!(by_the_rule == rub, "{name}");
        assert!(Sample::of(vec![label], user).rubs == rub, "{name}");
    }
}

fn hex(text: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
    (0..text.len()).step_by(2).map(byte).collect()
}

#[test]
#[ignore = "needs the shared test vectors"]
fn single_stages_match() {
    let psn = |text| Psn(u32::from_str_radix(text, 16).unwrap());
    let mut checked = 0;
    for line in String::from_utf8(vector("bd/stages.txt")).unwrap().lines() {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["scramble", address, _, head, tail] => {
                let mask = scrambler::mask(psn(address));
                assert_eq!(
                    [&mask[..16], &mask[2048..]],
                    [hex(head), hex(tail)],
                    "{line}"
                );
            }
            ["parity-count", k, _, parity] => {
                let k: usize = k.parse().unwrap();
                let mut word: Vec<u8> = (0..k as u8 + 32).collect();
                ReedSolomon::new(k + 32, k, 0).encode(&mut word);
                assert_eq!(word[k..], hex(parity), "{line}");
            }
            ["address", address, flags, _, parity] => {
                assert_eq!(
                    address_field::encode(psn(address), hex(flags)[0])[5..],
                    hex(parity)
                );
            }
            ["17pp", previous, data, _, expected, terminated] => {
                let pair = |bits: &[u8]| (bits[0] & 1) << 1 | bits[1] & 1;
                let data: Vec<u8> = data.as_bytes().chunks(2).map(pair).collect();
                let (mut bits, mut terminates) = (previous.to_owned(), false);
                while bits.len() / 3 < data.len() {
                    let word = modulation::first_word(&data[bits.len() / 3..], bits.ends_with('1'));
                    bits += &format!("{:01$b}", word.bits, 3 * word.pairs);
                    terminates = word.terminates;
                }
                assert_eq!(
                    (&bits[1..], terminates),
                    (expected, terminated == "1"),
                    "{line}"
                );
            }
            _ => continue,
        }
        checked += 1;
    }
    assert_eq!(checked, 34);
}

#[test]
#[ignore = "needs the shared test vectors"]
fn a_real_disc_has_our_zones() {
    let mut bytes = [0; DI_BYTES];
    bytes[..32].copy_from_slice(&vector("bd/real-di-sl.bin"));
    let real = DiscInformation::parse(&bytes).unwrap();
    let ours = DiscInformation::of(Kind::BdR, Layer(0));
    assert_eq!(
        real,
        DiscInformation {
            maker: [0; 6],
            media_type: [0; 3],
            ..ours
        }
    );
    assert_eq!(ours.to_bytes()[4..14], bytes[4..14]);
}
