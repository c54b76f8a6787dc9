// Gathers writes into bursts and hands them to the air. A burst with no END_BURST never leaves.
#pragma once

#include <SoapySDR/Constants.h>

#include <deque>
#include <iterator>
#include <utility>

#include "behaviour.hpp"
#include "timebase.hpp"

namespace skynull {

class TxStream {
public:
    TxStream(AirLink &air, Timebase &timebase, const Behaviour &behaviour)
        : air_(air), timebase_(timebase), behaviour_(behaviour) {}

    // Each channel that is written is scaled by one of `gains`.
    int write(const void *const *buffers, const std::vector<float> &gains, std::size_t offered,
              int flags, long long timeNs, long timeoutUs) {
        if (flags & SOAPY_SDR_HAS_TIME) {
            const Instant start = timebase_.fromNs(timeNs);
            // Which includes a time that is given again for the rest of a burst.
            if (!burst_.empty() || start < writtenUntil_) {
                burst_.clear();
                start_.reset();
                if (!behaviour_.habits.reportsLateBursts) return SOAPY_SDR_TIME_ERROR;
                reports_.push_back(SOAPY_SDR_TIME_ERROR);
                return static_cast<int>(offered);
            }
            if (behaviour_.stallTx.strikes(++bursts_)) return timeOut(timeoutUs);
            if (behaviour_.lateTx.strikes(bursts_)) timebase_.holdUntil(start + 1);
            start_ = start;
        }
        const std::size_t taken = behaviour_.atOnce(offered);
        burst_.resize(gains.size());
        for (std::size_t channel = 0; channel < gains.size(); ++channel) {
            const auto *samples = static_cast<const Sample *>(buffers[channel]);
            std::transform(samples, samples + taken, std::back_inserter(burst_[channel]),
                           [&](Sample sample) { return sample * gains[channel]; });
        }
        if (taken == offered && (flags & SOAPY_SDR_END_BURST)) send();
        return static_cast<int>(taken);
    }

    int readStatus(int &flags, long timeoutUs) {
        if (reports_.empty()) return hasIdled() ? SOAPY_SDR_UNDERFLOW : timeOut(timeoutUs);
        const int code = reports_.front();
        reports_.pop_front();
        flags = code == ACKNOWLEDGED ? SOAPY_SDR_END_BURST : 0;
        return code;
    }

    void reset() {
        burst_.clear();
        reports_.clear();
        start_.reset();
        writtenUntil_ = std::numeric_limits<Instant>::min();
    }

private:
    static constexpr int ACKNOWLEDGED = 0;
    static constexpr std::size_t PACKET_SAMPLES = 2040, MAX_REPORTS = 500;

    // Whether the queue has been empty for 100 ms since that was last reported.
    bool hasIdled() {
        if (!behaviour_.habits.underflowsWhenIdle) return false;
        const Instant now = timebase_.present();
        if (now - idleSince_ < 0.1 * timebase_.rateHz()) return false;
        idleSince_ = now;
        return true;
    }

    void send() {
        const Habits &habits = behaviour_.habits;
        Channels burst = std::exchange(burst_, {});
        const std::size_t size = burst.front().size();
        const std::optional<Instant> timed = std::exchange(start_, std::nullopt);
        // A radio falls silent in this way, and must be able to when the air is gone.
        if (!timed && burst == Channels(burst.size(), Samples(size))) return;

        const Instant start = timed ? *timed : timebase_.soon();
        const std::size_t packets = size / PACKET_SAMPLES + 1;
        const std::size_t padding = -size % habits.burstMultiple + habits.idleAfterBurst;
        writtenUntil_ = start + static_cast<Instant>(size + padding);
        if (timed && behaviour_.underflow.strikes(bursts_)) {
            for (Samples &each : burst) each.resize(size / 2);
            // A Lime stamps every packet, and drops those that come too late.
            const bool dropped = habits.underflowsWhenIdle;
            reports_.push_back(dropped ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_UNDERFLOW);
        }
        for (Samples &each : burst) spoil(each);
        if (timebase_.heldPast(start) || (!burst[0].empty() && !air_.transmit(start, burst))) {
            if (habits.reportsLateBursts)
                reports_.insert(reports_.end(), packets, SOAPY_SDR_TIME_ERROR);
        } else if (habits.acknowledgesBursts) {
            reports_.push_back(ACKNOWLEDGED);
        }
        while (reports_.size() > MAX_REPORTS) reports_.pop_front();
    }

    // The faults that no call reports.
    void spoil(Samples &burst) const {
        if (behaviour_.habits.wraps)
            for (Sample &sample : burst) sample = {wrap(sample.real()), wrap(sample.imag())};
        for (std::size_t i = 0; i < std::min(behaviour_.transient, burst.size()); ++i)
            burst[i] *= static_cast<float>(i) / behaviour_.transient;
        if (behaviour_.settleS > 0) settle(burst);
        burst.resize(burst.size() - std::min(behaviour_.cutTail, burst.size()));
        if (!burst.empty()) burst.insert(burst.end(), behaviour_.holdTail, Sample{burst.back()});
    }

    // The transmitter comes on with a burst's first sample, be it a zero. Its gain starts at
    // nothing and 45 degrees off, and the error decays exponentially, to 1% at the settling time.
    void settle(Samples &burst) const {
        const double decay = std::pow(0.01 / M_SQRT2, 1 / (behaviour_.settleS * timebase_.rateHz()));
        double left = 1;
        for (auto sample = burst.begin(); sample != burst.end() && left > 1e-6; left *= decay)
            *sample++ *= static_cast<Sample>((1 - left) / (1.0 - std::complex(0.0, left)));
    }

    static float wrap(float level) { return level - 2 * std::floor((level + 1) / 2); }

    AirLink &air_;
    Timebase &timebase_;
    const Behaviour &behaviour_;
    Channels burst_;
    std::optional<Instant> start_;
    Instant writtenUntil_ = std::numeric_limits<Instant>::min();
    Instant idleSince_ = 0;
    long long bursts_ = 0;
    std::deque<int> reports_;
};

}  // namespace skynull
