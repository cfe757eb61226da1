"""For instruments that may follow a reply with one more line, which the next query would take for its own."""

from ..link import Link


def skip_stray_line(link: Link, query: str, answer: str) -> None:
    """Ask a question whose answer is known, and unlike the stray line, and read on until it comes."""
    reply = link.query(query)
    if not reply.endswith(answer):  # a stray line with no terminator is joined to the answer
        reply = link.query("*WAI")  # this has no reply of its own, so it fetches the next line
        if reply != answer:
            raise link.bad_reply(query, reply)
