// The device's sample counter, which can be set, and the PPS that latches it.
#pragma once

#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.hpp>

#include <cmath>
#include <limits>
#include <thread>

#include "air_link.hpp"

namespace skynull {

class Timebase {
public:
    explicit Timebase(AirLink &air) : air_(air) {}

    // Starts the counter at `timeNs`, as happens at power-up and with each new rate.
    void restart(double rateHz, long long timeNs) {
        rateHz_ = rateHz;
        heldUntil_ = std::numeric_limits<Instant>::min();
        period_ = 0;
        set(timeNs);
    }

    // Edges come at `phaseS` plus whole periods of the air's time. A period of 0 means none come.
    void connectPps(double periodS, double phaseS) {
        const Instant now = present();
        period_ = std::llround(periodS * rateHz_);
        if (!period_) return;
        const Instant sinceEdge = (now - std::llround(phaseS * rateHz_)) % period_;
        nextEdge_ = now - sinceEdge + (sinceEdge < 0 ? 0 : period_);
    }

    Instant present() {
        const Instant now = std::max(air_.now(), heldUntil_);
        if (period_ && now >= nextEdge_) latch(now);
        return now;
    }

    // When something that was asked for without a time begins. On this coarse grid, a second of
    // virtual time takes few windows, and radios that wait for one PPS edge all see it together.
    Instant soon() {
        const Instant step = std::llround(0.02 * rateHz_);
        return ((present() + step / 4) / step + 1) * step;
    }

    // Acts as if the host had been held up until `instant`.
    void holdUntil(Instant instant) { heldUntil_ = std::max(heldUntil_, instant); }
    bool heldPast(Instant instant) const { return heldUntil_ > instant; }

    double rateHz() const { return rateHz_; }
    // The master clock's, by which samples are stamped.
    std::int64_t ticksPerSample() const { return ticksPerSample_; }
    void setTicksPerSample(std::int64_t count) { ticksPerSample_ = count; }

    long long toNs(Instant instant, std::int64_t ticksLater = 0) const {
        const std::int64_t count = (instant + offset_) * ticksPerSample_ + ticksLater;
        if (ticksLater) return SoapySDR::ticksToTimeNs(count, rateHz_ * ticksPerSample_);
        return SoapySDR::ticksToTimeNs(instant + offset_, rateHz_);
    }
    Instant fromNs(long long timeNs) const { return ticks(timeNs) - offset_; }

    long long lastEdgeNs() {
        present();
        return latchedNs_;
    }

    void set(long long timeNs) {
        setOffset(ticks(timeNs) - present());
        atNextEdgeNs_.reset();
    }

    void setAtNextEdge(long long timeNs) {
        present();
        atNextEdgeNs_ = timeNs;
    }

private:
    std::int64_t ticks(long long timeNs) const { return SoapySDR::timeNsToTicks(timeNs, rateHz_); }

    void setOffset(std::int64_t offset) {
        offset_ = offset;
        air_.relabel(offset);
    }

    void latch(Instant now) {
        if (atNextEdgeNs_) setOffset(ticks(*atNextEdgeNs_) - nextEdge_);
        atNextEdgeNs_.reset();
        const Instant lastEdge = now - (now - nextEdge_) % period_;
        latchedNs_ = toNs(lastEdge);
        nextEdge_ = lastEdge + period_;
    }

    AirLink &air_;
    double rateHz_ = 0;
    std::int64_t offset_ = 0, period_ = 0, ticksPerSample_ = 1;
    Instant nextEdge_ = 0, heldUntil_ = 0;
    long long latchedNs_ = 0;
    std::optional<long long> atNextEdgeNs_;
};

// What a stream call does when there is nothing to move.
inline int timeOut(long timeoutUs) {
    std::this_thread::sleep_for(std::chrono::microseconds(timeoutUs));
    return SOAPY_SDR_TIMEOUT;
}

}  // namespace skynull
