"""The baseline of the air's benchmark. It runs under the system's Python, which has GNU Radio.

Usage: air_gnuradio.py LINKS SAMPLES. It prints the seconds that the samples took.
"""

import math
import sys
import time

from gnuradio import blocks, channels, gr


def main(links: int, samples: int) -> None:
    """Time `links` channel models, each with 16 taps and a frequency offset, into one adder."""
    graph, adder = gr.top_block(), blocks.add_cc()
    tone = [complex(math.cos(n), math.sin(n)) for n in range(8192)]
    for link in range(links):
        channel = channels.channel_model(
            noise_voltage=0.01 if link == 0 else 0.0,
            frequency_offset=1e-3 * (link + 1),
            taps=[1 / (1 + tap + link) for tap in range(16)],
        )
        graph.connect(blocks.vector_source_c(tone, repeat=True), channel, (adder, link))
    size = gr.sizeof_gr_complex
    graph.connect(adder, blocks.head(size, samples), blocks.null_sink(size))
    begin_s = time.perf_counter()
    graph.run()
    print(time.perf_counter() - begin_s)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
