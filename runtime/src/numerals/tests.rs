//! Each operation against `dashu`, which shares no code with it.

use super::Natural;
use crate::control::{Control, Stop};
use crate::heap::Heap;
use crate::value::Value;
use dashu_int::UBig;

/// Limbs that are random, or in long runs of zeros and ones, which reach the rare corrections of a quotient.
struct Numbers(u64);

impl Numbers {
    fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 ^ self.0 >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.word() >> 33) as usize % bound
    }

    fn of_bits(&mut self, bits: usize) -> UBig {
        let (run, mut kind) = ([1, 3, 50, 1000][self.below(4)], self.below(6));
        let mut limb = |_| {
            kind = if self.below(run) == 0 { self.below(6) } else { kind };
            [0, u64::MAX, u64::MAX, 1 << 63, self.word(), self.word()][kind]
        };
        let limbs: Vec<u64> = (0..bits.div_ceil(64)).map(&mut limb).collect();
        UBig::from_words(&limbs) >> (64 * limbs.len() - bits) | UBig::ONE << (bits - 1)
    }
}

fn edges() -> Vec<UBig> {
    let near = |bits: usize| (0..5u8).map(move |offset| (UBig::ONE << bits) + offset - 2u8);
    [1, 32, 63, 64, 65, 127, 128, 192].into_iter().flat_map(near).collect()
}

fn number(heap: &Heap, result: Result<Value, Stop>) -> UBig {
    let value = result.unwrap();
    let number = UBig::from_words(value.natural().limbs());
    assert_eq!(value.is_cell(), number >= UBig::ONE << 63, "each number has one form");
    heap.release(value);
    number
}

fn check(heap: &Heap, x: &UBig, y: &UBig) {
    let [a, b] = [x, y].map(|it| heap.numeral(it.as_words()).unwrap());
    let (quotient, remainder) = if y.is_zero() { (UBig::ZERO, x.clone()) } else { (x / y, x % y) };
    for (name, result, expected) in [
        ("+", heap.add(a, b), x + y),
        ("-", heap.subtract(a, b), x - x.min(y)),
        ("*", heap.multiply(a, b), x * y),
        ("squared, not", heap.multiply(a, a), x * x),
        ("/", heap.quotient(a, b), quotient),
        ("%", heap.remainder(a, b), remainder),
        ("&", heap.bitwise(a, b, |x, y| x & y), x & y),
        ("|", heap.bitwise(a, b, |x, y| x | y), x | y),
        ("^", heap.bitwise(a, b, |x, y| x ^ y), x ^ y),
    ] {
        assert!(number(heap, result) == expected, "{x:x} {name} {y:x}");
    }
    assert_eq!(a.compare(b), x.cmp(y));
    [a, b].into_iter().for_each(|value| heap.release(value));
}

#[test]
fn operations_agree_at_the_edges_of_words() {
    let heap = Heap::new(Control::new(None));
    edges().iter().for_each(|x| edges().iter().for_each(|y| check(&heap, x, y)));
    assert_eq!(heap.live_cells(), 0);
}

#[test]
fn operations_agree_up_to_100_000_bits() {
    let (heap, mut numbers) = (Heap::new(Control::new(None)), Numbers(1));
    for (most, rounds) in [(400, 3000), (10_000, 1000), (100_000, 40)] {
        for _ in 0..rounds {
            let [x, y] = [(); 2].map(|()| 1 + numbers.below(most)).map(|bits| numbers.of_bits(bits));
            check(&heap, &x, &y);
            check(&heap, &x, &(UBig::ONE << numbers.below(most)));
            // Remainders at both ends of their range.
            check(&heap, &(&x * &y - numbers.below(2)), &y);
        }
    }
    assert_eq!(heap.live_cells(), 0);
}

#[test]
fn shifts_and_powers_agree() {
    let (heap, mut numbers) = (Heap::new(Control::new(None)), Numbers(2));
    for x in edges().into_iter().chain([3000, 100_000].map(|bits| numbers.of_bits(bits))) {
        let a = heap.numeral(x.as_words()).unwrap();
        for places in [0, 1, 2, 5, 31, 62, 63, 64, 65, 128, 1000, 100_000] {
            let b = Value::small(places as u64);
            assert_eq!(number(&heap, heap.shift_left(a, b)), &x << places);
            assert_eq!(number(&heap, heap.shift_right(a, b)), &x >> places);
            if x.as_words().len() * places < 4000 {
                assert_eq!(number(&heap, heap.power(a, b)), x.pow(places));
            }
        }
        heap.release(a);
    }
    assert_eq!(heap.live_cells(), 0);
}

#[test]
fn a_huge_count_gives_a_small_result_or_meets_the_limit() {
    let heap = Heap::new(Control::new(Some(1 << 30)));
    let [zero, one, two, three] = [0, 1, 2, 3].map(Value::small);
    for huge in [Value::small(1 << 40), Value::small(u64::MAX >> 1), heap.numeral(&[0, 1]).unwrap()] {
        let small = [heap.shift_left(zero, huge), heap.shift_right(three, huge), heap.power(zero, huge)];
        assert_eq!((small, heap.power(one, huge)), ([Ok(zero), Ok(zero), Ok(zero)], Ok(one)));
        let large = [heap.shift_left(one, huge), heap.power(two, huge), heap.power(three, huge)];
        assert_eq!(large, [const { Err(Stop::Memory) }; 3]);
    }
}

#[test]
fn decimal_digits_agree() {
    let mut numbers = Numbers(3);
    let random = (0..60).map(|round| 1 + numbers.below(if round < 55 { 12_000 } else { 100_000 })).collect::<Vec<_>>();
    let round = [19, 608, 609, 1216, 2432, 5000].map(|zeros| UBig::from(10u8).pow(zeros));
    let near = round.into_iter().flat_map(|power| [&power - 1u8, &power + 1u8, power]);
    for x in edges().into_iter().chain(near).chain(random.into_iter().map(|bits| numbers.of_bits(bits))) {
        let own = Natural::from_limbs(x.as_words().to_vec());
        assert_eq!(own.decimal(&|| Ok(())), Ok(x.to_string()));
        assert_eq!(Natural::parse(&format!("00{x}"), &|| Ok(())), Ok(Some(own)));
    }
}

#[test]
fn long_work_stops_midway() {
    let (control, digits) = (Control::new(None), "9".repeat(20_000));
    let (heap, number) = (Heap::new(control.clone()), Natural::parse(&digits, &|| Ok(())).unwrap().unwrap());
    let [long, short] = [number.limbs(), &number.limbs()[..500]].map(|limbs| heap.numeral(limbs).unwrap());
    control.stop(Stop::Timeout);
    assert_eq!(Natural::parse(&digits, &|| control.check()), Err(Stop::Timeout));
    assert_eq!(number.decimal(&|| control.check()), Err(Stop::Timeout));
    assert_eq!([heap.multiply(long, short), heap.quotient(long, short)], [const { Err(Stop::Timeout) }; 2]);
}
