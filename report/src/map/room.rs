//! Which roads a map shows when it has no room for all.

/// Whole ranks are enough for a map if they fill one part in this many of its room.
const ENOUGH: usize = 10;

/// At most `room` of some roads, which are in falling order of rank.
///
/// Roads of one rank are in order of place, so the first few of them would be a patch that looks like a
/// town. A rank that does not fit is left out, or thinned evenly if the map would be bare without it.
pub(super) fn fit<T>(mut roads: Vec<T>, room: usize, rank: impl Fn(&T) -> u32) -> Vec<T> {
    let Some(cut) = roads.get(room).map(&rank) else { return roads };
    roads.truncate(roads.partition_point(|road| rank(road) >= cut));
    let too_many = roads.split_off(roads.partition_point(|road| rank(road) > cut));
    if roads.len() * ENOUGH < room {
        let stride = too_many.len().div_ceil(room - roads.len());
        roads.extend(too_many.into_iter().step_by(stride));
    }
    roads
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is shown of roads 0 to 99, of which the first `major` rank higher.
    fn shown(major: u32, room: usize) -> Vec<u32> {
        fit((0..100).collect(), room, |&road| u32::from(road < major))
    }

    #[test]
    fn a_rank_is_shown_whole_or_not_at_all_or_spread_over_the_map() {
        assert_eq!(shown(3, 100).len(), 100);
        assert_eq!(shown(3, 20), [0, 1, 2]);
        assert_eq!(shown(3, 3), [0, 1, 2]);
        assert_eq!(shown(0, 4), [0, 25, 50, 75]);
        assert_eq!(shown(1, 12), [0, 1, 10, 19, 28, 37, 46, 55, 64, 73, 82, 91]);
    }
}
