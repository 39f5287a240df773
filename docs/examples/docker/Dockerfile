# From the top of a checkout:
#   docker build -f docs/examples/docker/Dockerfile -t grantbot .
# Then, from the folder that has your grantbot.yml, with its secrets in ../grantbot.env:
#   docker run -v "$PWD:/etc/grantbot:ro" -v grantbot:/var/lib/grantbot --env-file ../grantbot.env grantbot
# This file has not been built by the tests. They build the program in the same way.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /grantbot ./cmd/grantbot

# Your commands run in this image, so add what they need: curl, kubectl, ssh.
FROM debian:stable-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates tini && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 990 --home-dir /var/lib/grantbot grantbot && install -d -o grantbot -m 700 /var/lib/grantbot
COPY --from=build /grantbot /usr/local/bin/grantbot
USER 990
WORKDIR /etc/grantbot
VOLUME /var/lib/grantbot
# tini collects the children that a command leaves behind.
ENTRYPOINT ["tini", "--", "grantbot", "--config", "/etc/grantbot/grantbot.yml", "--data", "/var/lib/grantbot"]
CMD ["serve"]
