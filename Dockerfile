FROM python:3.11-slim

# Dependencies come first, so that a change to the source does not download them again.
COPY constraints.txt /tmp/rcpd/
RUN pip install --no-cache-dir --requirement /tmp/rcpd/constraints.txt
COPY pyproject.toml README.md /tmp/rcpd/
COPY core /tmp/rcpd/core
COPY streams /tmp/rcpd/streams
# So that no container compiles, whatever its processor, and none needs a folder to write to but /data.
ENV NUMBA_CPU_NAME=generic
RUN pip install --no-cache-dir --constraint /tmp/rcpd/constraints.txt /tmp/rcpd \
    && rcpd compile \
    && rm -r /tmp/rcpd \
    && useradd --create-home --uid 10001 rcpd \
    && install --directory --owner rcpd /data

USER 10001
WORKDIR /home/rcpd
ENV RCPD_DATA_DIR=/data
ENTRYPOINT ["rcpd"]
CMD ["worker"]
