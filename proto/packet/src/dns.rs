//! The one DNS message (RFC 1035 4.1) that Mayday sends.

const HEADER: usize = 12;
const RESPONSE: u8 = 0x80;
/// The opcode, and "recursion desired".
const COPIED_FLAGS: u8 = 0x79;
const REFUSED: u8 = 5;
const LONGEST_LABEL: u8 = 63;

/// The UDP port of a DNS server.
pub const DNS_PORT: u16 = 53;

/// The response that refuses a DNS query. `None` unless `query` is a query with one question.
pub fn dns_refusal(query: &[u8]) -> Option<Vec<u8>> {
    let &[high, low, flags, _, 0, 1, ..] = query.first_chunk::<HEADER>()? else { return None };
    let mut end = HEADER;
    while let length @ 1.. = *query.get(end).filter(|&&length| length <= LONGEST_LABEL)? {
        end += 1 + usize::from(length);
    }
    // The name's empty label, its type and its class. A resolver matches the response by them.
    let question = query.get(HEADER..end + 5).filter(|_| flags & RESPONSE == 0)?;
    let header = [high, low, RESPONSE | flags & COPIED_FLAGS, REFUSED, 0, 1, 0, 0, 0, 0, 0, 0];
    Some([&header, question].concat())
}
