FROM python:3.12-slim-bookworm

# LibreOffice and MDB Tools convert office documents and Access databases. Without them those conversions are skipped.
ARG PROGRAMS="libreoffice-writer libreoffice-calc libreoffice-impress fonts-liberation mdbtools"
RUN apt-get update \
    && apt-get install --yes --no-install-recommends $PROGRAMS \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /source/
COPY events /source/events
COPY projections /source/projections
COPY schemas /source/schemas
COPY services /source/services
RUN pip install --no-cache-dir /source && rm -rf /source

RUN useradd --system --uid 10001 --create-home kroniek \
    && install --directory --owner kroniek --mode 700 /var/lib/kroniek
USER kroniek
ENV KRONIEK_HOME=/var/lib/kroniek
WORKDIR /var/lib/kroniek

ENTRYPOINT ["kroniek"]
CMD ["--help"]
