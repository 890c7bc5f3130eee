//! The counting sort of messages.

use crate::message::Message;

/// Copies messages in the order of their bins, leaves in `ends` where each bin ends, and returns
/// the size of the fullest.
#[inline(always)]
pub(crate) fn scatter<'a, E: Copy + 'a>(
    from: impl Iterator<Item = &'a Message<E>> + Clone,
    to: &mut [Message<E>],
    ends: &mut Vec<u32>,
    bins: usize,
    bin: impl Fn(&Message<E>) -> usize,
) -> usize {
    ends.clear();
    ends.resize(bins, 0);
    from.clone().for_each(|message| ends[bin(message)] += 1);
    let (mut start, mut fullest) = (0, 0);
    for count in ends.iter_mut() {
        fullest = fullest.max(*count);
        start += std::mem::replace(count, start);
    }
    from.for_each(|message| {
        let end = &mut ends[bin(message)];
        to[*end as usize] = *message;
        *end += 1;
    });
    fullest as usize
}
