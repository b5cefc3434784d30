FROM --platform=$BUILDPLATFORM golang:1.26.8-alpine AS build
# Go takes the version from git.
RUN apk add --no-cache git
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS
ARG TARGETARCH
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -ldflags='-s -w' -o /out/flowprism ./cmd/flowprism

# Alpine adds the certificate authorities, and a wget for health checks.
FROM alpine:3.23
RUN install -d -m 0700 -o 65532 -g 65532 /var/lib/flowprism
COPY --from=build /out/flowprism /usr/local/bin/flowprism
USER 65532:65532
EXPOSE 9476
ENTRYPOINT ["flowprism"]
CMD ["--help"]
