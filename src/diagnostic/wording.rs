//! Phrases that many messages share.

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = name.chars().count().div_ceil(3);
    let folded = name.to_lowercase();
    candidates
        .into_iter()
        .filter(|&candidate| candidate != name)
        .map(|candidate| (strsim::damerau_levenshtein(&folded, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed && distance < name.chars().count())
        .min_by_key(|&(distance, candidate)| (distance, strsim::damerau_levenshtein(name, candidate), candidate))
        .map(|(_, candidate)| candidate)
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
