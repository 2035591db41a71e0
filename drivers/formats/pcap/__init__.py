"""UDP datagrams from a pcap or pcapng file that comes in any chunks, and may be cut or damaged."""

from drivers.formats.pcap.reader import Datagram, PcapReader, looks_like_pcap

__all__ = ["Datagram", "PcapReader", "looks_like_pcap"]
