//! The value of one cell: a number, a macro, or arithmetic in brackets.

use std::collections::HashMap;

const MOST_DEPTH: u32 = 32;
/// By rising precedence.
const OPERATORS: [&[&str]; 6] = [&["|"], &["^"], &["&"], &["<<", ">>"], &["+", "-"], &["*", "/", "%"]];

pub struct Calculator<'a> {
    pub defines: &'a HashMap<String, String>,
    /// What is left for the whole file, so that macros which double each other soon end.
    pub budget: usize,
}

fn literal(word: &str) -> Option<i64> {
    let digits = word.trim_end_matches(['u', 'U', 'l', 'L']);
    match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
        Some(hex) => i64::from_str_radix(hex, 16).ok(),
        None => i64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }).ok(),
    }
}

impl Calculator<'_> {
    /// None for what cannot be worked out from this file.
    pub fn value(&mut self, mut text: &str, depth: u32) -> Option<i64> {
        self.budget = self.budget.checked_sub(text.len())?;
        self.expression(&mut text, 0, depth).filter(|_| text.trim().is_empty())
    }

    fn expression(&mut self, text: &mut &str, precedence: usize, depth: u32) -> Option<i64> {
        let Some(operators) = OPERATORS.get(precedence) else { return self.operand(text, depth) };
        let mut left = self.expression(text, precedence + 1, depth)?;
        while let Some((operator, rest)) =
            operators.iter().find_map(|&operator| Some((operator, text.trim_start().strip_prefix(operator)?)))
        {
            *text = rest;
            let right = self.expression(text, precedence + 1, depth)?;
            left = match operator {
                "|" => left | right,
                "^" => left ^ right,
                "&" => left & right,
                "<<" => left.checked_shl(right.try_into().ok()?)?,
                ">>" => left.checked_shr(right.try_into().ok()?)?,
                "+" => left.checked_add(right)?,
                "-" => left.checked_sub(right)?,
                "*" => left.checked_mul(right)?,
                "/" => left.checked_div(right)?,
                _ => left.checked_rem(right)?,
            };
        }
        Some(left)
    }

    fn operand(&mut self, text: &mut &str, depth: u32) -> Option<i64> {
        let (rest, depth) = (text.trim_start(), Some(depth + 1).filter(|&depth| depth < MOST_DEPTH)?);
        if let Some(inner) = rest.strip_prefix('(') {
            *text = inner;
            let value = self.expression(text, 0, depth)?;
            *text = text.trim_start().strip_prefix(')')?;
            return Some(value);
        }
        let word;
        (word, *text) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len()));
        if word.starts_with(|c: char| c.is_ascii_digit()) {
            literal(word)
        } else {
            self.value(self.defines.get(word)?, depth)
        }
    }
}
