//! Phrases that many messages share.

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    /// The distance between two names takes the product of their lengths, in time and in memory.
    const LONGEST: usize = 200;
    let allowed = name.chars().count().div_ceil(3);
    let narrowed: String = name.chars().map(narrow).collect();
    let folded = narrowed.to_lowercase();
    candidates
        .into_iter()
        .filter(|&candidate| candidate != name && candidate.len().max(name.len()) <= LONGEST)
        .map(|candidate| (strsim::damerau_levenshtein(&folded, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed && distance < name.chars().count())
        .min_by_key(|&(distance, candidate)| (distance, strsim::damerau_levenshtein(&narrowed, candidate), candidate))
        .map(|(_, candidate)| candidate)
}

/// The ASCII character that a full-width form stands for. Any other stays as it is.
pub fn narrow(symbol: char) -> char {
    match symbol {
        '！'..='～' => char::from((u32::from(symbol) - u32::from('！')) as u8 + b'!'),
        _ => symbol,
    }
}

/// "a, b and c", or the first few and how many more there are.
pub fn list_some<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 8;
    let mut items = items.into_iter();
    let mut words: Vec<String> = items.by_ref().take(SHOWN).map(|item| item.to_string()).collect();
    let hidden = items.count();
    let last = if hidden > 0 { format!("{hidden} more") } else { words.pop().unwrap_or_default() };
    if words.is_empty() { last } else { format!("{} and {last}", words.join(", ")) }
}

/// "1 equation" or "3 equations".
pub fn count_of(count: usize, noun: &str) -> String {
    let sibilant = ["s", "x", "ch", "sh"].iter().any(|ending| noun.ends_with(ending));
    match count {
        1 => format!("1 {noun}"),
        _ if sibilant => format!("{count} {noun}es"),
        _ => format!("{count} {noun}s"),
    }
}

/// A number to six digits, with no needless zeros.
pub fn figure(value: f64) -> String {
    if !value.is_normal() {
        return if value.is_finite() { "0".to_owned() } else { value.to_string() };
    }
    let exponent = value.abs().log10().floor() as i32;
    let trimmed = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_owned()
    };
    if (-4..9).contains(&exponent) {
        return trimmed(&format!("{value:.*}", (5 - exponent).max(0) as usize));
    }
    let text = format!("{value:.5e}");
    text.split_once('e').map_or(text.clone(), |(digits, exponent)| format!("{}e{exponent}", trimmed(digits)))
}

/// Source text on one line, cut to fit inside a sentence.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 48;
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    if line.chars().count() <= LONGEST { line } else { line.chars().take(LONGEST - 1).chain(['…']).collect() }
}

/// "540 MW", or the number alone where it has no unit.
pub fn quantity(value: f64, unit: &str) -> String {
    format!("{} {unit}", figure(value)).trim_end().to_owned()
}

/// A number to two digits, which is all that an error or a chance deserves.
pub fn rough(value: f64) -> String {
    figure(format!("{value:.1e}").parse().unwrap_or(value))
}

/// A chance to two digits, never rounded up to a certainty.
pub fn percent(chance: f64) -> String {
    if (0.99..1.0).contains(&chance) { "over 99%".to_owned() } else { format!("{}%", rough(100.0 * chance)) }
}
